package dev.s3mount.dbutils;

import dev.s3mount.s3a.IgnoredEncryption;
import org.apache.hadoop.conf.Configuration;

/** The settings of the Spark that runs in this JVM, if one does. By reflection, since the jar is not built on Spark. */
public final class SparkSettings {
    private SparkSettings() {}

    static void warnOfEncryption(String mountPoint) {
        String warning = encryptionWarning(mountPoint);
        if (warning != null) System.out.println("Warning: " + warning);
    }

    /** Null unless they ask for an encryption that this mount does not give. Python's dbutils calls it too. */
    public static String encryptionWarning(String mountPoint) {
        Object conf = hadoopConfiguration();
        return conf == null ? null : IgnoredEncryption.warning((Configuration) conf, mountPoint);
    }

    /** The session's, which holds the context's too. */
    private static Object hadoopConfiguration() {
        try {
            Object context = active("org.apache.spark.SparkContext$", "getActive");
            if (context == null) return null;
            Object session = active("org.apache.spark.sql.SparkSession$", "getActiveSession");
            if (session == null) session = active("org.apache.spark.sql.SparkSession$", "getDefaultSession");
            if (session == null) return call(context, "hadoopConfiguration");
            return call(call(session, "sessionState"), "newHadoopConf");
        } catch (ReflectiveOperationException | LinkageError e) {
            return null;
        }
    }

    /** What a method of a Scala object gives as an Option. */
    private static Object active(String object, String method) throws ReflectiveOperationException {
        Object option = call(Class.forName(object).getField("MODULE$").get(null), method);
        return (Boolean) call(option, "isDefined") ? call(option, "get") : null;
    }

    private static Object call(Object target, String method) throws ReflectiveOperationException {
        return target.getClass().getMethod(method).invoke(target);
    }
}
