package dev.s3mount.s3a;

import java.io.IOException;
import java.net.URI;
import java.net.URLDecoder;
import java.util.Objects;

/** The credentials in s3a://KEY:SECRET@bucket. No message here may hold the URI. */
public final class UriCredentials {
    private UriCredentials() {}

    /** The access key ID and the secret access key, or null if the URI has none. */
    public static String[] of(URI uri) throws IOException {
        String authority = Objects.toString(uri.getAuthority(), "");
        // With a bare slash in the secret, the authority ends there and the rest is taken for the path.
        boolean cut = uri.getHost() == null
                && authority.contains(":")
                && uri.getPath().contains("@");
        if (!cut && !authority.contains("@")) return null;
        if (!PodSettings.current().allowsCredentialsInUri()) {
            throw new IOException(
                    "s3mount: this s3a:// URI holds credentials, which Spark would show in its logs and UI."
                            + " Use an S3Mount with directAccess, or annotate the pod s3mount.dev/keys-in-uri: \"true\".");
        }
        String[] parts = Objects.toString(uri.getUserInfo(), "").split(":", 2);
        if (parts.length < 2
                || parts[0].isEmpty()
                || parts[1].isEmpty()
                || parts[1].matches(".*%(?!\\p{XDigit}{2}).*")) {
            throw new IOException("s3mount: the credentials in this s3a:// URI cannot be read."
                    + " Write s3a://KEY:SECRET@bucket, with %2F for each slash in the secret.");
        }
        // Hadoop's Path escapes the escapes, so one layer is left. A plus is a plus.
        return new String[] {parts[0], URLDecoder.decode(parts[1].replace("+", "%2B"), "UTF-8")};
    }

    /** The URI of the file system. It keeps the credentials, since executors open the paths that it lists. */
    public static URI fileSystemUri(URI uri) {
        String userInfo = uri.getRawUserInfo() == null ? "" : uri.getRawUserInfo() + "@";
        return URI.create(uri.getScheme() + "://" + userInfo + uri.getHost());
    }
}
