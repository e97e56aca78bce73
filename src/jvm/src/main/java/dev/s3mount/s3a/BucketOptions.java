package dev.s3mount.s3a;

import java.io.IOException;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.security.ProviderUtils;

/**
 * A private copy of a job's Configuration, seen from one bucket. An option is a name without its "fs.s3a." or
 * "fs.s3a.bucket.B.". What was injected earlier is taken out, so that the current jvm.json can fill the gaps.
 */
final class BucketOptions {
    static final String GLOBAL = "fs.s3a.";
    static final String REQUESTER_PAYS = "requester.pays.enabled";
    static final String DATABRICKS_REQUESTER_PAYS = "requester-pays.enabled";

    private static final String STORES = "hadoop.security.credential.provider.path";

    final String bucket;
    final Configuration conf;
    final PropertySources sources;
    /** What jvm.json has for this bucket, by option. */
    final Map<String, String> injected = new HashMap<>();

    private final String prefix;
    private final Set<String> own = new HashSet<>();
    private final Configuration stores;

    /** With null for `s3a`, no credential store is opened. */
    BucketOptions(Configuration original, String bucket, PodSettings pod, Class<? extends FileSystem> s3a)
            throws IOException {
        this.bucket = bucket;
        prefix = prefix(bucket);
        conf = new Configuration(original);
        sources = new PropertySources(original, pod);

        Set<String> removed = new HashSet<>();
        for (Map.Entry<String, String> entry : original) {
            String name = entry.getKey();
            if (!name.startsWith(GLOBAL) || sources.isDefault(name, entry.getValue())) continue;
            // With no jvm.json to put in their place, the driver's settings are better than none.
            boolean replace = !pod.isAbsent() && sources.isInjected(name, entry.getValue());
            (replace ? removed : own).add(name);
        }
        remove(removed, pod);

        Map<String, String> hadoop = pod.hadoop();
        for (String scope : new String[] {GLOBAL, prefix}) {
            hadoop.forEach((name, value) -> {
                String option = name.startsWith(scope) ? name.substring(scope.length()) : null;
                if (option != null && !option.startsWith("bucket.")) injected.put(option, value);
            });
        }
        stores = s3a == null ? null : credentialStores(s3a);
    }

    /** The job's own value: for this bucket, or else global. Null if it has none. */
    String own(String option) throws IOException {
        String value = ownForBucket(option);
        return value != null ? value : ownGlobal(option);
    }

    String ownForBucket(String option) throws IOException {
        String longForm = ownProperty(prefix + GLOBAL + option);
        return longForm != null ? longForm : ownProperty(prefix + option);
    }

    String ownGlobal(String option) throws IOException {
        return ownProperty(GLOBAL + option);
    }

    static String prefix(String bucket) {
        return GLOBAL + "bucket." + bucket + ".";
    }

    void set(String option, String value) {
        unset(option);
        conf.set(prefix + option, value, PropertySources.HOOK);
    }

    void unset(String option) {
        conf.unset(prefix + GLOBAL + option);
        conf.unset(prefix + option);
        conf.unset(GLOBAL + option);
    }

    private String ownProperty(String name) throws IOException {
        char[] stored = stores != null && isSecret(name) ? stores.getPasswordFromCredentialProviders(name) : null;
        if (stored != null) return new String(stored).trim();
        return own.contains(name) ? conf.getTrimmed(name) : null;
    }

    /** The options that S3A looks for in credential stores. */
    private static boolean isSecret(String name) {
        return name.endsWith(".key") || name.endsWith("algorithm");
    }

    /** An injected property may have hidden one of the job's core-site.xml, which now counts again. */
    private void remove(Set<String> names, PodSettings pod) {
        if (names.isEmpty()) return;
        Configuration site = new Configuration();
        PropertySources siteSources = new PropertySources(site, pod);
        for (String name : names) {
            conf.unset(name);
            String hidden = site.getRaw(name);
            if (hidden == null || siteSources.isInjected(name, hidden)) continue;
            conf.set(name, hidden, siteSources.source(name));
            if (!siteSources.isDefault(name, hidden)) own.add(name);
        }
    }

    private Configuration credentialStores(Class<? extends FileSystem> s3a) throws IOException {
        String ofS3a = own("security.credential.provider.path");
        String paths = ((ofS3a == null ? "" : ofS3a) + "," + conf.getTrimmed(STORES, "")).replaceAll("^,|,$", "");
        if (paths.isEmpty()) return conf;
        Configuration all = new Configuration(conf);
        all.set(STORES, paths);
        // A store that is itself in S3 would open this file system again.
        return ProviderUtils.excludeIncompatibleCredentialProviders(all, s3a);
    }
}
