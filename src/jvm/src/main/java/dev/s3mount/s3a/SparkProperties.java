package dev.s3mount.s3a;

import java.util.Collections;
import java.util.Map;
import java.util.StringJoiner;

/** Sets jvm.json as system properties, which Spark takes as its lowest layer of settings. */
public final class SparkProperties {
    /**
     * Starts the name of a Hadoop property that lists the fingerprints of the injected ones. It travels with them, so
     * that an executor too can tell them from the job's own.
     */
    static final String INJECTED_LIST = "s3mount.injected.";

    private static final String HADOOP = "spark.hadoop.";

    static volatile Map<String, String> hadoopAtStart = Collections.emptyMap();

    private SparkProperties() {}

    /** The given Hadoop properties are set too, whatever jvm.json says. */
    public static void inject(Map<String, String> hadoopDefaults) {
        PodSettings pod = PodSettings.current();
        hadoopAtStart = pod.hadoop();
        CredentialsFile.remember(pod);

        SubmitCommand command = new SubmitCommand();
        // Spark would copy this pod's settings into the driver's properties file, where they outrank the driver pod's.
        if (command.isClusterMode()) return;
        for (Map.Entry<String, String> entry : pod.spark().entrySet()) offer(command, entry.getKey(), entry.getValue());
        for (Map.Entry<String, String> entry : hadoopDefaults.entrySet()) {
            offer(command, HADOOP + entry.getKey(), entry.getValue());
        }
        StringJoiner injected = new StringJoiner(",");
        for (Map.Entry<String, String> entry : hadoopAtStart.entrySet()) {
            if (offer(command, HADOOP + entry.getKey(), entry.getValue())) {
                injected.add(fingerprint(entry.getKey(), entry.getValue()));
            }
        }
        String list = injected.toString();
        if (!list.isEmpty()) System.setProperty(HADOOP + INJECTED_LIST + fingerprint("", list), list);
    }

    static String fingerprint(String name, String value) {
        return Integer.toHexString((name + "=" + value.trim()).hashCode());
    }

    private static boolean offer(SubmitCommand command, String name, String value) {
        return !command.sets(name) && System.getProperties().putIfAbsent(name, value) == null;
    }
}
