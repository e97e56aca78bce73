package dev.s3mount.s3a;

import java.io.IOException;
import java.net.URI;
import java.net.URLDecoder;

/** The keys of s3a://KEY:SECRET@bucket. No message here may hold the URI. */
public final class UriKeys {
  private UriKeys() {}

  /** The access key and the secret, or null if the URI has none. */
  public static String[] of(URI uri) throws IOException {
    String authority = uri.getAuthority();
    // With a bare slash in the secret, the authority ends there and the rest is taken for the path.
    boolean cut = uri.getHost() == null && authority != null && authority.contains(":") && uri.getPath().contains("@");
    if (!cut && (authority == null || !authority.contains("@"))) return null;
    if (!PodSettings.current().allowsKeysInUri()) {
      throw new IOException(
          "s3mount: this s3a:// URI holds keys, which Spark would show in its logs and UI. Use an S3Mount with"
              + " directAccess, or annotate the pod s3mount.dev/keys-in-uri: \"true\".");
    }
    String[] keys = uri.getUserInfo() == null ? new String[0] : uri.getUserInfo().split(":", 2);
    if (keys.length < 2 || keys[0].isEmpty() || keys[1].isEmpty() || keys[1].matches(".*%(?!\\p{XDigit}{2}).*")) {
      throw new IOException(
          "s3mount: the keys in this s3a:// URI cannot be read. Write s3a://KEY:SECRET@bucket, with %2F for each slash"
              + " in the secret.");
    }
    // Hadoop's Path escapes the escapes, so one layer is left. A plus is a plus.
    return new String[] {keys[0], URLDecoder.decode(keys[1].replace("+", "%2B"), "UTF-8")};
  }

  /** The URI of the file system. It keeps the keys, since the paths that it lists are opened again by executors. */
  public static URI fileSystemUri(URI uri) {
    String keys = uri.getRawUserInfo() == null ? "" : uri.getRawUserInfo() + "@";
    return URI.create(uri.getScheme() + "://" + keys + uri.getHost());
  }
}
