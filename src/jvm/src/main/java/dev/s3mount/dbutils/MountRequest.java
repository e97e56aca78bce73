package dev.s3mount.dbutils;

import dev.s3mount.io.JsonObject;
import java.util.List;

/** The spec and the credentials that a call of mount or updateMount asks for. */
final class MountRequest {
    final JsonObject spec;
    /** The access key ID, the secret access key, and perhaps a session token. Null for none. */
    final List<String> credentials;

    MountRequest(JsonObject spec, List<String> credentials) {
        this.spec = spec;
        this.credentials = credentials;
    }

    /** Adds a call's source and encryption type to what its extra configs say, and refuses where they disagree. */
    MountRequest merge(MountRequest uri, JsonObject encryption) {
        if (uri.credentials != null && credentials != null && !uri.credentials.equals(credentials.subList(0, 2))) {
            throw new IllegalArgumentException("the credentials in the source and those in the extra configs differ");
        }
        List<String> merged = credentials != null ? credentials : uri.credentials;
        if (merged != null && spec.at("auth").text("type").equals("Anonymous")) {
            throw new IllegalArgumentException("an anonymous mount takes no credentials");
        }
        spec.at("encryption").map.forEach((field, value) -> {
            Object given = encryption == null ? null : encryption.map.putIfAbsent(field, value);
            if (given == null || given.equals(value)) return;
            throw new IllegalArgumentException("the encryption type and the encryption in the extra configs differ");
        });
        return new MountRequest(spec.with("source", uri.spec.text("source")).with("encryption", encryption), merged);
    }
}
