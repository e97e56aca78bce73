package dev.s3mount.s3a;

import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.apache.hadoop.conf.Configuration;

/** Tells who set a property of a Configuration: s3mount, Hadoop and Spark by default, or else the job. */
final class PropertySources {
    /** The source of what a hook sets. A job may open its next bucket with a file system's own Configuration. */
    static final String HOOK = "s3mount's jvm.json";

    private static final String HADOOP_DEFAULTS = "core-default.xml";
    private static final String SPARK_DEFAULTS = "Set by Spark to default values";

    private final Configuration conf;
    private final Map<String, String> current;
    /** The source of the list of injected properties, by each fingerprint on it. */
    private final Map<String, String> listSources = new HashMap<>();
    /** Set only if the Configuration was copied entry by entry, as Hive does, which loses the sources. */
    private final Configuration defaults;

    PropertySources(Configuration conf, PodSettings pod) {
        this.conf = conf;
        current = pod.hadoop();
        conf.getPropsWithPrefix(SparkProperties.INJECTED_LIST).forEach((id, fingerprints) -> {
            String source = source(SparkProperties.INJECTED_LIST + id);
            for (String each : fingerprints.split(",")) listSources.put(each, source);
        });
        boolean hasSources = source("hadoop.common.configuration.version").equals(HADOOP_DEFAULTS);
        defaults = hasSources ? null : new Configuration(false);
        if (defaults != null) {
            defaults.addResource(HADOOP_DEFAULTS);
            defaults.set("fs.s3a.endpoint", "s3.amazonaws.com");
        }
    }

    boolean isInjected(String name, String value) {
        String source = source(name);
        String listSource = listSources.get(SparkProperties.fingerprint(name, value));
        if (source.contains(HOOK) || source.equals(listSource)) return true;
        // Our core-site.xml has no such list, and under XInclude it has no name of its own.
        List<String> ours = Arrays.asList(current.get(name), SparkProperties.hadoopAtStart.get(name));
        return source.endsWith(".xml") && ours.contains(value.trim());
    }

    boolean isDefault(String name, String value) {
        if (defaults != null) return value.equals(defaults.getRaw(name));
        return source(name).equals(HADOOP_DEFAULTS) || source(name).equals(SPARK_DEFAULTS);
    }

    /** Spark copies AWS_ACCESS_KEY_ID and the like into the properties of both s3a and s3n. */
    boolean isFromEnvironment(String name) {
        return source(name).contains(" from AWS_");
    }

    String source(String name) {
        String[] sources = conf.getPropertySources(name);
        return sources == null || sources.length == 0 ? "" : sources[sources.length - 1];
    }
}
