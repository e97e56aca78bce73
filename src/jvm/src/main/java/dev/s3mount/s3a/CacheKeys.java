package dev.s3mount.s3a;

import java.net.URI;
import java.util.Arrays;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.hadoop.conf.Configuration;

/**
 * Extends the keys of Hadoop's cache of file systems. Hadoop keeps one for a bucket and ignores later settings, so a
 * job that reads and then names its KMS key would write with another. Settings that the open file system lacks get one
 * of their own. A Configuration that only says less still shares it, since libraries count on that.
 */
public final class CacheKeys {
    private static final List<String> OPTIONS =
            Arrays.asList("access.key", BucketOptions.REQUESTER_PAYS, BucketOptions.DATABRICKS_REQUESTER_PAYS);

    /** By bucket, settings that its shared file system is sure to have. */
    private static final Map<String, Set<String>> SHARED = new HashMap<>();
    /** Numbers keep the values, such as an SSE-C key, out of Hadoop's logs. */
    private static final Map<Set<String>, Integer> NUMBERS = new HashMap<>();

    private CacheKeys() {}

    /** What to add to the bucket's key in Hadoop's cache. */
    public static String suffix(URI uri, Configuration conf) {
        Set<String> settings = settings(uri.getHost(), conf);
        synchronized (SHARED) {
            if (SHARED.computeIfAbsent(uri.getHost(), bucket -> settings).containsAll(settings)) return "";
            return "#" + NUMBERS.computeIfAbsent(settings, unused -> NUMBERS.size());
        }
    }

    /** The shared file system may have been closed, and this be its successor. */
    static void opening(String bucket, Configuration conf) {
        Set<String> settings = settings(bucket, conf);
        synchronized (SHARED) {
            SHARED.computeIfPresent(bucket, (unused, shared) -> shared.containsAll(settings) ? settings : shared);
        }
    }

    private static Set<String> settings(String bucket, Configuration conf) {
        Set<String> settings = new HashSet<>();
        note(settings, conf, BucketCredentials.S3N_ACCESS_KEY);
        for (String name : BucketEncryption.properties(bucket)) note(settings, conf, name);
        for (String option : OPTIONS) {
            note(settings, conf, BucketOptions.GLOBAL + option);
            note(settings, conf, BucketOptions.prefix(bucket) + option);
        }
        return settings;
    }

    private static void note(Set<String> settings, Configuration conf, String name) {
        String value = conf.getRaw(name);
        if (value != null) settings.add(name + "=" + value);
    }
}
