package dev.s3mount.s3a;

import java.io.IOException;
import java.io.Reader;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.util.Properties;

/** The settings that spark-submit is about to read from its command line and properties file. */
final class SubmitCommand {
    private final Properties settings = new Properties();

    /** In any other program, this has no settings. */
    SubmitCommand() {
        String[] words = System.getProperty("sun.java.command", "").split(" ");
        if (!words[0].equals("org.apache.spark.deploy.SparkSubmit")) return;
        load(option(words, "--properties-file", defaultFile()));
        for (int i = 1; i < words.length; i++) {
            String[] setting = words[i].split("=", 2);
            if (words[i - 1].equals("--conf") && setting.length == 2) settings.setProperty(setting[0], setting[1]);
        }
        String mode = option(words, "--deploy-mode", null);
        if (mode != null) settings.setProperty("spark.submit.deployMode", mode);
    }

    boolean sets(String name) {
        return settings.containsKey(name);
    }

    /** Whether the driver will run elsewhere. A driver pod's own spark-submit is in client mode. */
    boolean isClusterMode() {
        return settings.getProperty("spark.submit.deployMode", "").trim().equals("cluster");
    }

    /** Spark's launcher puts its options, as two words each, before the application's. */
    private static String option(String[] words, String name, String otherwise) {
        for (int i = 1; i < words.length; i++) {
            if (words[i - 1].equals(name)) return words[i];
        }
        return otherwise;
    }

    private static String defaultFile() {
        String folder = System.getenv("SPARK_CONF_DIR");
        return (folder != null ? folder : System.getenv("SPARK_HOME") + "/conf") + "/spark-defaults.conf";
    }

    private void load(String file) {
        // A pipe can be read only once, and that is for Spark to do.
        if (!Files.isRegularFile(Paths.get(file))) return;
        try (Reader reader = Files.newBufferedReader(Paths.get(file))) {
            settings.load(reader);
        } catch (IOException | IllegalArgumentException ignored) {
            // Spark reports this.
        }
    }
}
