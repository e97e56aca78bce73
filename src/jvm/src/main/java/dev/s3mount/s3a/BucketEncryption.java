package dev.s3mount.s3a;

import dev.s3mount.io.JsonObject;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.apache.hadoop.fs.GlobPattern;

/** Chooses a bucket's algorithm and KMS key together. S3A would look up each alone, and mix two choices. */
final class BucketEncryption {
    private static final String ALGORITHM = "encryption.algorithm";
    private static final String KEY = "encryption.key";
    private static final String DATABRICKS_KEY = "server-side-encryption-kms-master-key-id";
    private static final String S3N_ALGORITHM = "fs.s3n.server-side-encryption-algorithm";

    static final List<String> ALGORITHM_NAMES = Arrays.asList(ALGORITHM, "server-side-encryption-algorithm");
    static final List<String> KEY_NAMES = Arrays.asList(KEY, "server-side-encryption.key", DATABRICKS_KEY);

    private BucketEncryption() {}

    static boolean covers(String option) {
        return ALGORITHM_NAMES.contains(option) || KEY_NAMES.contains(option);
    }

    /** Every property by which a job can ask for encryption in this bucket. */
    static List<String> properties(String bucket) {
        String prefix = BucketOptions.prefix(bucket);
        List<String> names = new ArrayList<>();
        for (String scope : new String[] {BucketOptions.GLOBAL, prefix, prefix + BucketOptions.GLOBAL}) {
            for (String option : ALGORITHM_NAMES) names.add(scope + option);
            for (String option : KEY_NAMES) names.add(scope + option);
        }
        names.add(S3N_ALGORITHM);
        return names;
    }

    /** Null if the job names none. */
    static String ownAlgorithm(BucketOptions options) throws IOException {
        String algorithm = own(options, ALGORITHM_NAMES);
        String ofS3n = options.conf.getTrimmed(S3N_ALGORITHM, "");
        return algorithm != null || ofS3n.isEmpty() ? algorithm : s3aName(ofS3n);
    }

    static String ownKey(BucketOptions options) throws IOException {
        return own(options, KEY_NAMES);
    }

    static void apply(BucketOptions options, PodSettings pod) throws IOException {
        String algorithm = ownAlgorithm(options);
        String key = ownKey(options);

        Map<String, String> policy = policyFor(options.bucket, pod);
        String ourAlgorithm = policy != null ? policy.get("algorithm") : options.injected.get(ALGORITHM);
        String ourKey = policy != null ? policy.get("key") : options.injected.get(KEY);

        if (algorithm == null) {
            boolean namesKmsKey = key != null && !key.isEmpty() && (ourAlgorithm != null || isDatabricks(options));
            algorithm = namesKmsKey && !"DSSE-KMS".equals(ourAlgorithm) ? "SSE-KMS" : ourAlgorithm;
        }
        if (algorithm == null) return;
        if (key == null && algorithm.equalsIgnoreCase(ourAlgorithm)) key = ourKey;

        for (String name : ALGORITHM_NAMES) options.unset(name);
        for (String name : KEY_NAMES) options.unset(name);
        options.set(ALGORITHM, algorithm);
        options.set(KEY, key == null ? "" : key);
    }

    /** The best policy that names the bucket. Null if there is none, or if a mount has chosen the encryption. */
    private static Map<String, String> policyFor(String bucket, PodSettings pod) {
        if (pod.hadoop().containsKey(BucketOptions.prefix(bucket) + ALGORITHM)) return null;
        for (JsonObject policy : pod.policies()) {
            // Hadoop matches a glob in linear time. With java.util.regex, the time would grow with each star.
            List<String> globs = policy.texts("buckets");
            if (globs.stream().anyMatch(glob -> new GlobPattern(glob).matches(bucket))) return policy.textFields();
        }
        return null;
    }

    private static boolean isDatabricks(BucketOptions options) throws IOException {
        return options.own(DATABRICKS_KEY) != null;
    }

    /** The job's value under any of these names. One for the bucket comes before a global one. */
    private static String own(BucketOptions options, List<String> names) throws IOException {
        List<String> forBucket = new ArrayList<>();
        List<String> global = new ArrayList<>();
        for (String name : names) {
            forBucket.add(options.ownForBucket(name));
            global.add(options.ownGlobal(name));
        }
        String value = agreed(options.bucket, names, forBucket);
        return value != null ? value : agreed(options.bucket, names, global);
    }

    private static String agreed(String bucket, List<String> names, List<String> values) throws IOException {
        String chosen = null;
        String chosenName = null;
        for (int i = 0; i < names.size(); i++) {
            String value = values.get(i) == null ? null : s3aName(values.get(i));
            if (value == null || (value.isEmpty() && chosen != null)) continue;
            if (chosen != null && !chosen.isEmpty() && !chosen.equals(value)) {
                String message = "s3mount: for bucket %s, the job gives fs.s3a.%s and fs.s3a.%s different values."
                        + " They are names for one setting: keep only fs.s3a.%s.";
                throw new IOException(String.format(message, bucket, chosenName, names.get(i), names.get(0)));
            }
            chosen = value;
            chosenName = names.get(i);
        }
        return chosen;
    }

    /** Databricks took S3's own names for the algorithms. */
    private static String s3aName(String value) {
        switch (value.toLowerCase(Locale.ROOT)) {
            case "aws:kms":
            case "sse-kms":
                return "SSE-KMS";
            case "aws:kms:dsse":
                return "DSSE-KMS";
            default:
                return value;
        }
    }
}
