package dev.s3mount.dbutils;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.s3mount.io.JsonObject;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Base64;
import java.util.Collections;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;

/** Finds the Secret that a mount's credentials came from, among those that this JVM has read as scopes. */
final class SecretReferences {
    private static final String[] REFERENCE_FIELDS = {"accessKeyIdKey", "secretAccessKeyKey", "sessionTokenKey"};
    private static final String TOKEN_NAME = "(?i).*(session|security)[_.-]*token";

    /** The names of the entries that were read, by scope. The scope that was read last comes last. */
    private static final Map<String, Set<String>> READ = new LinkedHashMap<>();

    private SecretReferences() {}

    static synchronized void noteRead(String scope, String entry) {
        Set<String> entries = READ.containsKey(scope) ? READ.remove(scope) : new TreeSet<>();
        entries.add(entry);
        READ.put(scope, entries);
    }

    /** A secretRef that gives just these credentials, from entries that were read. Null if there is none. */
    static synchronized JsonObject referenceTo(List<String> credentials) {
        List<String> scopes = new ArrayList<>(READ.keySet());
        Collections.reverse(scopes);
        for (String scope : scopes) {
            try {
                JsonObject reference = reference(scope, Kube.request("GET", "secrets", "/" + scope, null), credentials);
                if (reference != null) return reference;
            } catch (IOException ignored) {
                // It is gone or out of reach, so the credentials are copied.
            }
        }
        return null;
    }

    private static JsonObject reference(String scope, JsonObject secret, List<String> credentials) {
        JsonObject data = secret.at("data");
        // The controller would add a token that it knows by name.
        boolean hasToken = data.map.keySet().stream().anyMatch(entry -> entry.matches(TOKEN_NAME));
        if (hasToken && credentials.size() < 3) return null;
        // Such a Secret goes with its mount.
        for (JsonObject owner : secret.at("metadata").list("ownerReferences")) {
            if (owner.text("kind").equals("S3Mount")) return null;
        }
        Map<String, String> names = new HashMap<>();
        for (String entry : READ.get(scope)) {
            names.put(new String(Base64.getDecoder().decode(data.text(entry)), UTF_8).trim(), entry);
        }
        JsonObject reference = JsonObject.of("name", scope);
        for (int i = 0; i < credentials.size(); i++) {
            String name = names.get(credentials.get(i).trim());
            if (name == null) return null;
            reference.with(REFERENCE_FIELDS[i], name);
        }
        return reference;
    }
}
