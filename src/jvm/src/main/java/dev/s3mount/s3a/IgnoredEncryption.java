package dev.s3mount.s3a;

import dev.s3mount.io.JsonObject;
import dev.s3mount.pod.MountTable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.apache.hadoop.conf.Configuration;

/** Tells when a job's own S3A properties ask for an encryption that its writes through a mount will not get. */
public final class IgnoredEncryption {
    /** By all that a warning depends on, since working one out copies the Configuration. Empty for none. */
    private static final Map<List<Object>, String> KNOWN = new ConcurrentHashMap<>();

    private IgnoredEncryption() {}

    /** Null if the job asks for none, or for what the mount does. It never holds an SSE-C key. */
    public static String warning(Configuration job, String mountPoint) {
        JsonObject mount = MountTable.current().entryOf(mountPoint);
        if (mount == null || mount.isTrue("readOnly")) return null;
        String bucket = bucketOf(mount.text("source"));
        List<Object> inputs = new ArrayList<>();
        for (String name : BucketEncryption.properties(bucket)) {
            String value = job.get(name);
            if (value != null) inputs.add(name + "=" + value + Arrays.toString(job.getPropertySources(name)));
        }
        if (inputs.isEmpty()) return null;
        inputs.add(mount.map);
        String warning = KNOWN.computeIfAbsent(inputs, unused -> compare(job, bucket, mount));
        return warning.isEmpty() ? null : warning;
    }

    /** As `s3a://` names it: an access point goes by the last part of its ARN. */
    private static String bucketOf(String source) {
        String[] parts = source.replaceFirst("^s3://", "").split("/");
        return parts[0].startsWith("arn:") && parts.length > 1 ? parts[1] : parts[0];
    }

    private static String compare(Configuration job, String bucket, JsonObject mount) {
        String type = mount.at("encryption").text("type");
        String key = mount.at("encryption").text("kmsKey");
        String wanted;
        try {
            wanted = unmet(new BucketOptions(job, bucket, PodSettings.current(), null), type, key);
        } catch (IOException e) {
            wanted = "two different encryptions";
        }
        if (wanted == null) return "";
        String used = type.isEmpty() ? "only the bucket's default encryption, if any" : type;
        if (!key.isEmpty()) used += " with " + key;
        String message = "the job's Hadoop properties ask for %s in bucket %s, but they act only on s3a:// paths."
                + " Files written to %s get %s. Set spec.encryption in S3Mount %s (encryption_type, in"
                + " dbutils.fs.updateMount), or use a ClusterEncryptionPolicy.";
        return String.format(message, wanted, bucket, mount.text("mountPoint"), used, mount.text("name"));
    }

    /** What the job asks for, in words. Null if that type and key give it. */
    private static String unmet(BucketOptions options, String type, String key) throws IOException {
        String algorithm = BucketEncryption.ownAlgorithm(options);
        String ownKey = BucketEncryption.ownKey(options);
        boolean namesKey = ownKey != null && !ownKey.isEmpty();
        if (algorithm == null && namesKey) algorithm = type.equals("DSSE-KMS") ? type : "SSE-KMS";
        if (algorithm == null || algorithm.isEmpty()) return null;
        String wanted = algorithm.equalsIgnoreCase("AES256") ? "SSE-S3" : algorithm.toUpperCase(Locale.ROOT);
        // With AES256 for one bucket, the key is a global one that is meant for the others.
        boolean lacksKey = namesKey && !wanted.equals("SSE-S3") && !isSameKey(ownKey, key);
        if (wanted.equals(type) && !lacksKey) return null;
        return lacksKey ? wanted + " with a key of their own" : wanted;
    }

    /** An id or an alias may stand for its ARN. Only KMS could tell which key an alias names. */
    private static boolean isSameKey(String one, String other) {
        String start = "^arn:.*:(key/)?";
        if (one.startsWith("arn:") && other.startsWith("arn:")) return one.equals(other);
        return one.replaceFirst(start, "").equals(other.replaceFirst(start, ""));
    }
}
