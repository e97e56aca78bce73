package dev.s3mount.hook;

import dev.s3mount.fs.FileContextDefaults;
import dev.s3mount.fs.LastConfiguration;
import dev.s3mount.fs.LocalOrMountFs;
import dev.s3mount.io.Tls;
import dev.s3mount.s3a.BucketSetup;
import dev.s3mount.s3a.CaTrustManager;
import dev.s3mount.s3a.CacheKeys;
import dev.s3mount.s3a.UriCredentials;
import java.io.IOException;
import java.lang.invoke.MethodHandleProxies;
import java.lang.invoke.MethodHandles;
import java.net.URI;
import java.security.GeneralSecurityException;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManager;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.conf.Configuration.DeprecationDelta;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.UnsupportedFileSystemException;
import org.apache.hadoop.security.ssl.DelegatingSSLSocketFactory;

/** The methods that HookInstaller makes Hadoop call. They use reflection, since this loader may not see S3A. */
public final class Hooks {
    private static final String S3A = "org.apache.hadoop.fs.s3a.S3AFileSystem";
    private static final String DATABRICKS_S3A = "com.databricks.s3a.S3AFileSystem";
    /** Hadoop 3.3 has it only to say that s3n is gone. */
    private static final String RETIRED_S3N = "org.apache.hadoop.fs.s3native.NativeS3FileSystem";

    private static final List<String> S3_SCHEMES = Arrays.asList("s3a", "s3", "s3n");

    private Hooks() {}

    /** Credentials in a URI are refused this early, since Hadoop logs the URI of a file system that fails to start. */
    public static Class<? extends FileSystem> fileSystemClass(String given, Configuration conf, URI uri)
            throws IOException {
        String scheme = isLeftToS3a(given, conf) ? "s3a" : given;
        if ("s3a".equals(scheme)) UriCredentials.of(uri);
        return FileSystem.getFileSystemClass(scheme, conf);
    }

    /** Whether the scheme is `s3` or `s3n`, nothing serves it, and S3A is there. */
    private static boolean isLeftToS3a(String scheme, Configuration conf) throws IOException {
        boolean isAlias = "s3".equals(scheme) || "s3n".equals(scheme);
        if (!isAlias || conf.getClassByNameOrNull(S3A) == null) return false;
        try {
            return FileSystem.getFileSystemClass(scheme, conf).getName().equals(RETIRED_S3N);
        } catch (UnsupportedFileSystemException e) {
            return true;
        }
    }

    /** FileContext has no list of services, so the mounts take the place of Hadoop's defaults here. */
    public static Class<?> contextClass(Configuration conf, String property, Class<?> otherwise) {
        String ours = FileContextDefaults.properties().get(property);
        if (ours == null || !LocalOrMountFs.isLeftToDefault(conf, property)) return conf.getClass(property, otherwise);
        try {
            return Class.forName(ours);
        } catch (ClassNotFoundException e) {
            throw new IllegalStateException("s3mount's jar lacks " + ours, e);
        }
    }

    public static String cacheScheme(String given, Configuration conf) {
        String scheme = given.toLowerCase(Locale.ENGLISH);
        if (scheme.equals("file") || scheme.equals("dbfs")) LastConfiguration.set(conf);
        return scheme;
    }

    public static String cacheAuthority(String given, URI uri, Configuration conf) {
        String authority = given.toLowerCase(Locale.ENGLISH);
        boolean isBucket = S3_SCHEMES.contains(uri.getScheme()) && uri.getHost() != null;
        return isBucket ? authority + CacheKeys.suffix(uri, conf) : authority;
    }

    public static Class<?> configuredClass(Configuration conf, String property, Class<?> otherwise) {
        if (!DATABRICKS_S3A.equals(conf.getTrimmed(property)) || conf.getClassByNameOrNull(DATABRICKS_S3A) != null) {
            return conf.getClass(property, otherwise);
        }
        Configuration renamed = new Configuration(conf);
        renamed.set(property, S3A);
        return renamed.getClass(property, otherwise);
    }

    public static Configuration bucketConf(Configuration job, String bucket, URI uri, Object fs) throws IOException {
        Class<?> type = fs.getClass();
        while (!type.getName().equals(S3A)) type = type.getSuperclass();
        Class<? extends FileSystem> s3a = type.asSubclass(FileSystem.class);
        // S3A has its own message for a URI with no bucket.
        Configuration conf = bucket == null ? job : BucketSetup.configure(job, uri, s3a);
        try {
            return (Configuration) Class.forName("org.apache.hadoop.fs.s3a.S3AUtils", true, s3a.getClassLoader())
                    .getMethod("propagateBucketOptions", Configuration.class, String.class)
                    .invoke(null, conf, bucket);
        } catch (ReflectiveOperationException e) {
            if (e.getCause() instanceof RuntimeException) throw (RuntimeException) e.getCause();
            if (e.getCause() instanceof Error) throw (Error) e.getCause();
            throw new IOException("s3mount cannot set up bucket " + bucket, e);
        }
    }

    public static URI fileSystemUri(URI uri) {
        return UriCredentials.fileSystemUri(uri);
    }

    /** Credentials that are not allowed have been refused by now. */
    public static boolean rejectsLogin(Object login) {
        return false;
    }

    /**
     * Keeps the old and new names of the encryption settings apart. As aliases, a job's old name and an injected new
     * one would overwrite each other in hash order whenever a Configuration is sent to an executor.
     */
    public static void addDeprecations(DeprecationDelta[] deltas) {
        Configuration.addDeprecations(Arrays.stream(deltas)
                .filter(delta -> !delta.getKey().startsWith("fs.s3a.server-side-encryption"))
                .toArray(DeprecationDelta[]::new));
    }

    public static SSLSocketFactory socketFactory() throws IOException, GeneralSecurityException {
        TrustManager[] trust = CaTrustManager.trustManagers();
        return trust == null ? DelegatingSSLSocketFactory.getDefaultFactory() : Tls.socketFactory(trust);
    }

    /** Version 2 of the SDK has a second HTTP client, with its own TLS, for large copies and some reads. */
    public static Object asyncHttp(Object client, Object http)
            throws IOException, GeneralSecurityException, ReflectiveOperationException {
        ClassLoader loader = client.getClass().getClassLoader();
        TrustManager[] trust = CaTrustManager.trustManagers();
        if (trust != null) {
            Class<?> provider = loader.loadClass("software.amazon.awssdk.http.TlsTrustManagersProvider");
            Object provided =
                    MethodHandleProxies.asInterfaceInstance(provider, MethodHandles.constant(Object.class, trust));
            loader.loadClass("software.amazon.awssdk.http.nio.netty.NettyNioAsyncHttpClient$Builder")
                    .getMethod("tlsTrustManagersProvider", provider)
                    .invoke(http, provided);
        }
        Class<?> httpType = loader.loadClass("software.amazon.awssdk.http.async.SdkAsyncHttpClient$Builder");
        return loader.loadClass("software.amazon.awssdk.core.client.builder.SdkAsyncClientBuilder")
                .getMethod("httpClientBuilder", httpType)
                .invoke(client, http);
    }
}
