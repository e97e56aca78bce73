package dev.s3mount.dbutils;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.s3mount.io.JsonObject;
import java.io.IOException;
import java.util.Base64;
import java.util.TreeSet;

/** A scope is a Secret in the pod's namespace, and a key is one of its entries. */
public final class Secrets {
    Secrets() {}

    /** An entry as UTF-8 text. Unlike on Databricks, printing it shows it. */
    public String get(String scope, String key) throws IOException {
        return new String(getBytes(scope, key), UTF_8);
    }

    public byte[] getBytes(String scope, String key) throws IOException {
        String missing = "Secret does not exist with scope: " + scope + " and key: " + key;
        JsonObject entries = entries(scope, missing);
        if (entries.map.containsKey(key)) {
            SecretReferences.noteRead(scope, key);
            return Base64.getDecoder().decode(entries.text(key));
        }
        String known = entries.map.isEmpty() ? "no keys" : String.join(", ", new TreeSet<>(entries.map.keySet()));
        throw new IllegalArgumentException(missing + ". The scope has: " + known);
    }

    public SecretMetadata[] list(String scope) throws IOException {
        JsonObject entries = entries(scope, "Scope does not exist: " + scope);
        return entries.map.keySet().stream().sorted().map(SecretMetadata::new).toArray(SecretMetadata[]::new);
    }

    private static JsonObject entries(String scope, String missing) throws IOException {
        if (!scope.matches("[a-z0-9]([a-z0-9.-]{0,251}[a-z0-9])?")) {
            throw new IllegalArgumentException(
                    missing + ". A scope is a Secret, whose name has lower-case letters, digits, \"-\" and \".\".");
        }
        try {
            return Kube.request("GET", "secrets", "/" + scope, null).at("data");
        } catch (Kube.ApiException e) {
            if (e.code != 404) throw e;
            throw new IllegalArgumentException(missing + ". The pod's namespace has no Secret of that name.");
        }
    }
}
