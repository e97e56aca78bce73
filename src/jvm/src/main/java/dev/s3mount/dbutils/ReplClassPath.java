package dev.s3mount.dbutils;

import dev.s3mount.pod.PodFile;
import java.io.File;

/** Scala's compiler finds classes by java.class.path, which does not list an agent's jar, though the JVM loads it. */
public final class ReplClassPath {
    private ReplClassPath() {}

    /** Only in spark-shell: other programs may count on the property as it was given. */
    public static void addJar() {
        if (!System.getProperty("sun.java.command", "").contains("org.apache.spark.repl.Main")) return;
        String jar = PodFile.DIRECTORY.resolve("s3mount.jar").toString();
        System.setProperty("java.class.path", System.getProperty("java.class.path") + File.pathSeparator + jar);
    }
}
