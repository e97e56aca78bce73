package dev.s3mount.dbutils;

import static java.nio.charset.StandardCharsets.UTF_8;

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

/** Which of the Secrets that this JVM has read as scopes a mount's keys came from. */
final class Scopes {
  private static final String[] REFERENCE_FIELDS = {"accessKeyIdKey", "secretAccessKeyKey", "sessionTokenKey"};
  private static final String TOKEN_NAME = "(?i).*(session|security)[_.-]*token";

  /** Names only, by scope. The scope that was read last comes last. */
  private static final Map<String, Set<String>> READ = new LinkedHashMap<>();

  private Scopes() {}

  static synchronized void noteRead(String scope, String key) {
    Set<String> keys = READ.containsKey(scope) ? READ.remove(scope) : new TreeSet<>();
    keys.add(key);
    READ.put(scope, keys);
  }

  /** A secretRef that gives just these keys, from entries that were read. Null if there is none. */
  static synchronized Fields referenceTo(List<String> keys) {
    List<String> scopes = new ArrayList<>(READ.keySet());
    Collections.reverse(scopes);
    for (String scope : scopes) {
      try {
        Fields reference = reference(scope, Kube.request("GET", "secrets", "/" + scope, null), keys);
        if (reference != null) return reference;
      } catch (IOException ignored) {
        // It is gone or out of reach, so the keys are copied.
      }
    }
    return null;
  }

  private static Fields reference(String scope, Fields secret, List<String> keys) {
    Fields data = secret.at("data");
    // The controller would add a token that it knows by name.
    if (keys.size() < 3 && data.map.keySet().stream().anyMatch(key -> key.matches(TOKEN_NAME))) return null;
    // Such a Secret goes with its mount.
    for (Fields owner : secret.at("metadata").list("ownerReferences")) {
      if (owner.text("kind").equals("S3Mount")) return null;
    }
    Map<String, String> names = new HashMap<>();
    for (String key : READ.get(scope)) {
      names.put(new String(Base64.getDecoder().decode(data.text(key)), UTF_8).trim(), key);
    }
    Fields reference = Fields.of("name", scope);
    for (int i = 0; i < keys.size(); i++) {
      String name = names.get(keys.get(i).trim());
      if (name == null) return null;
      reference.with(REFERENCE_FIELDS[i], name);
    }
    return reference;
  }
}
