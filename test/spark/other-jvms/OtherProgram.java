import java.net.URI;
import java.net.URL;
import java.net.URLClassLoader;
import java.nio.file.Path;

/** A program that is not Spark. Given jars, it loads Hadoop from them apart from its class path, as Flink does. */
class OtherProgram {
    public static void main(String[] jars) throws Exception {
        System.out.println(System.getProperty("spark.kubernetes.executor.label.s3mount.dev/cluster"));
        if (jars.length == 0) return;

        URL[] urls = new URL[jars.length];
        for (int i = 0; i < jars.length; i++) urls[i] = Path.of(jars[i]).toUri().toURL();
        ClassLoader plugin = new URLClassLoader(urls, ClassLoader.getSystemClassLoader());
        Thread.currentThread().setContextClassLoader(plugin);
        Class<?> conf = plugin.loadClass("org.apache.hadoop.conf.Configuration");
        Object local = plugin.loadClass("org.apache.hadoop.fs.FileSystem")
                .getMethod("get", URI.class, conf)
                .invoke(null, URI.create("file:///"), conf.getConstructor().newInstance());
        System.out.println(local.getClass().getName());
        plugin.loadClass("org.apache.hadoop.fs.s3a.S3AFileSystem")
                .getConstructor()
                .newInstance();
    }
}
