package dev.s3mount;

import dev.s3mount.dbutils.ReplClassPath;
import dev.s3mount.fs.FileContextDefaults;
import dev.s3mount.hook.HookInstaller;
import dev.s3mount.s3a.ClassInjector;
import dev.s3mount.s3a.SparkProperties;
import java.lang.instrument.Instrumentation;

/** Runs before main in every JVM of a labelled pod, whatever the program. It loads no class of Hadoop or Spark. */
public final class Agent {
    private static boolean started;

    private Agent() {}

    public static void premain(String arguments, Instrumentation instrumentation) {
        if (started) return;
        started = true;
        try {
            ReplClassPath.addJar();
            ClassInjector.setInstrumentation(instrumentation);
            instrumentation.addTransformer(new HookInstaller());
            SparkProperties.inject(FileContextDefaults.properties());
        } catch (RuntimeException | LinkageError ignored) {
            // An exception here would abort the JVM. A file that cannot be read is reported when a bucket is opened.
        }
    }
}
