package dev.s3mount.dbutils;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.regex.Pattern.CASE_INSENSITIVE;
import static java.util.regex.Pattern.DOTALL;

import dev.s3mount.io.JsonObject;
import java.net.URI;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** Parses a source, an encryption type and a mount point, in each form that Databricks takes. */
final class MountArguments {
    private static final Pattern URI = Pattern.compile("(s3[an]?://)(.*)", CASE_INSENSITIVE | DOTALL);
    private static final Pattern WITH_KEYS = Pattern.compile("([^:/@]+):([^@]+)@(.*)", DOTALL);
    private static final Pattern ESCAPE = Pattern.compile("%([0-7][0-9a-fA-F])");
    private static final Pattern KMS = Pattern.compile("(d?sse-kms)(?::(.+))?", CASE_INSENSITIVE);
    private static final Pattern MOUNT_POINT =
            Pattern.compile("(?:dbfs:|/dbfs)?/mnt/(\\w[\\w.-]*(?:/\\w[\\w.-]*)*+)/?");

    private MountArguments() {}

    static String trim(String text) {
        return (text.startsWith("\uFEFF") ? text.substring(1) : text).trim();
    }

    /** Takes the credentials out of a URI, and keeps them out of errors. The API server judges the rest. */
    static MountRequest parseSource(String text) {
        Matcher uri = URI.matcher(trim(text));
        if (!uri.matches()) throw new IllegalArgumentException("the source must start with s3://, s3a:// or s3n://");
        String start = uri.group(1).toLowerCase(Locale.ROOT);
        String rest = uri.group(2);
        // A bucket's name has no colon, so one before the first slash starts a secret, which may hold slashes.
        if (rest.startsWith("arn:") || !rest.matches("(?s)[^/:@]*[:@].*")) {
            return new MountRequest(JsonObject.of("source", start + rest), null);
        }
        Matcher parts = WITH_KEYS.matcher(rest);
        if (!parts.matches())
            throw new IllegalArgumentException("write credentials in the source as s3a://KEY:SECRET@BUCKET");
        List<String> credentials = Arrays.asList(unescape(parts.group(1)), unescape(parts.group(2)));
        return new MountRequest(JsonObject.of("source", start + parts.group(3)), credentials);
    }

    /** Not as in a form: "+" stays, and so does a "%" that escapes nothing. */
    private static String unescape(String text) {
        StringBuffer plain = new StringBuffer();
        Matcher escape = ESCAPE.matcher(text);
        while (escape.find()) escape.appendReplacement(plain, "\\" + (char) Integer.parseInt(escape.group(1), 16));
        return escape.appendTail(plain).toString();
    }

    /** Null for none. */
    static JsonObject parseEncryption(String text) {
        String word = text == null ? "" : trim(text);
        if (word.isEmpty()) return null;
        if (word.matches("(?i)sse-s3|aes256")) return JsonObject.of("type", "SSE-S3");
        if (word.equalsIgnoreCase("aws:kms")) return JsonObject.of("type", "SSE-KMS");
        if (word.equalsIgnoreCase("aws:kms:dsse")) return JsonObject.of("type", "DSSE-KMS");
        Matcher kms = KMS.matcher(word);
        if (kms.matches()) {
            return JsonObject.of("type", kms.group(1).toUpperCase(Locale.ROOT)).with("kmsKey", kms.group(2));
        }
        throw new IllegalArgumentException("write the encryption as sse-s3, sse-kms, sse-kms:KEY or dsse-kms:KEY");
    }

    /** The path below /mnt. */
    static String mountName(String mountPoint) {
        Matcher point = MOUNT_POINT.matcher(trim(mountPoint).replaceAll("/+", "/"));
        if (point.matches()) return point.group(1);
        throw new IllegalArgumentException(
                "write the mount point as /mnt/NAME, with letters, digits, \"_\", \"-\" and \".\" in NAME");
    }

    /** A name for the S3Mount of this path. */
    static String objectName(String mountName) {
        if (mountName.matches("[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?")) return mountName;
        String start = mountName.toLowerCase(Locale.ROOT).substring(0, Math.min(50, mountName.length()));
        String words = start.replaceAll("[^a-z0-9]+", " ").trim().replace(' ', '-');
        try {
            // The digest keeps raw/sales and Raw_Sales apart.
            byte[] digest = MessageDigest.getInstance("SHA-256").digest(mountName.getBytes(UTF_8));
            return String.format("%s-%02x%02x%02x", words.isEmpty() ? "mount" : words, digest[0], digest[1], digest[2]);
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException(e);
        }
    }
}
