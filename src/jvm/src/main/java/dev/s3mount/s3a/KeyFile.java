package dev.s3mount.s3a;

import dev.s3mount.PodFile;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.Collections;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;

/** The keys that directAccess gives this pod for a bucket. They are looked up for each request, and so rotate. */
public final class KeyFile {
  private static final Set<String> GIVEN = ConcurrentHashMap.newKeySet();
  private static final Map<String, PodFile> FILES = new ConcurrentHashMap<>();

  public final String accessKeyId;
  public final String secretAccessKey;
  /** Null for long-lived keys. */
  public final String sessionToken;

  private KeyFile(Map<String, Object> json) {
    accessKeyId = text(json.get("AccessKeyId"));
    secretAccessKey = text(json.get("SecretAccessKey"));
    sessionToken = text(json.get("SessionToken"));
  }

  public static KeyFile read(String bucket) throws IOException {
    KeyFile keys;
    try {
      String name = PodSettings.current().keyFiles().get(bucket);
      keys = new KeyFile(name == null ? Collections.emptyMap() : FILES.computeIfAbsent(name, PodFile::new).read());
    } catch (UncheckedIOException e) {
      throw new IOException(e.getMessage(), e);
    }
    if (keys.accessKeyId != null && keys.secretAccessKey != null) return keys;
    throw new IOException("s3mount: this pod has no keys for bucket " + bucket + " now. Its S3Mount was removed, no"
        + " longer has directAccess, or has lost its credentials: see kubectl get s3mounts.");
  }

  static void remember(PodSettings pod) {
    GIVEN.addAll(pod.keyFiles().keySet());
  }

  /** Whether this JVM has seen keys for the bucket, even if they are withdrawn now. */
  static boolean wasGiven(String bucket) {
    return GIVEN.contains(bucket);
  }

  private static String text(Object value) {
    return value instanceof String && !value.equals("") ? (String) value : null;
  }
}
