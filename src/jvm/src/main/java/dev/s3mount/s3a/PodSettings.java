package dev.s3mount.s3a;

import dev.s3mount.PodFile;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;

/** One version of jvm.json. */
final class PodSettings {
  private static final PodFile FILE = new PodFile("jvm.json");

  private final Map<String, Object> json;

  private PodSettings(Map<String, Object> json) {
    this.json = json;
  }

  static PodSettings current() {
    return new PodSettings(FILE.read());
  }

  boolean isAbsent() {
    return json.isEmpty();
  }

  Map<String, String> spark() {
    return strings(json.get("spark"));
  }

  Map<String, String> hadoop() {
    return strings(json.get("hadoop"));
  }

  /** The options that go with the cluster's own endpoint, for buckets that have no mount. */
  Map<String, String> endpointOptions() {
    return strings(json.get("endpointOptions"));
  }

  /** By bucket. */
  Map<String, String> keyFiles() {
    return strings(json.get("keyFiles"));
  }

  boolean allowsKeysInUri() {
    return Boolean.TRUE.equals(json.get("keysInUri"));
  }

  /** The "algorithm" and "key" of the best policy that names this bucket. Empty if there is none. */
  Map<String, String> policy(String bucket) {
    for (Object policy : list(json.get("policies"))) {
      for (Object glob : list(map(policy).get("buckets"))) {
        if (matches(String.valueOf(glob), bucket)) return strings(policy);
      }
    }
    return Collections.emptyMap();
  }

  private static boolean matches(String glob, String bucket) {
    return bucket.matches(Pattern.quote(glob).replace("*", "\\E.*\\Q").replace("?", "\\E.\\Q"));
  }

  private static List<?> list(Object value) {
    return value instanceof List ? (List<?>) value : Collections.emptyList();
  }

  private static Map<?, ?> map(Object value) {
    return value instanceof Map ? (Map<?, ?>) value : Collections.emptyMap();
  }

  static Map<String, String> strings(Object value) {
    Map<String, String> strings = new LinkedHashMap<>();
    for (Map.Entry<?, ?> entry : map(value).entrySet()) {
      if (entry.getValue() instanceof String) strings.put((String) entry.getKey(), (String) entry.getValue());
    }
    return strings;
  }
}
