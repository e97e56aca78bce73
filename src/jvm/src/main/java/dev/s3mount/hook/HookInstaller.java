package dev.s3mount.hook;

import dev.s3mount.fs.FileContextDefaults;
import java.lang.instrument.ClassFileTransformer;
import java.net.URI;
import java.security.ProtectionDomain;
import java.util.Arrays;
import java.util.List;

/**
 * Places the calls to Hooks as Hadoop's classes load. A subclass named in fs.s3a.impl could not do their work: this
 * jar's loader cannot see an S3A that comes by --jars. A wrapper could not either: S3A's committers refuse it.
 */
public final class HookInstaller implements ClassFileTransformer {
    private static final String FILE_SYSTEM = "org/apache/hadoop/fs/FileSystem";
    private static final String CACHE_KEY = "org/apache/hadoop/fs/FileSystem$Cache$Key";
    private static final String CONTEXT = "org/apache/hadoop/fs/AbstractFileSystem";
    private static final String S3A = "org/apache/hadoop/fs/s3a/S3AFileSystem";
    private static final String LOGIN = "org/apache/hadoop/fs/s3native/S3xLoginHelper";
    private static final String SOCKETS = "org/apache/hadoop/fs/s3a/impl/ConfigureShadedAWSSocketFactory";
    private static final String CLIENTS = "org/apache/hadoop/fs/s3a/DefaultS3ClientFactory";
    private static final List<String> HOOKED =
            Arrays.asList(FILE_SYSTEM, CACHE_KEY, CONTEXT, S3A, LOGIN, SOCKETS, CLIENTS);

    private static final String PACKAGE = "dev/s3mount/hook/";
    private static final String CONF = "Lorg/apache/hadoop/conf/Configuration;";
    private static final String URI = "Ljava/net/URI;";
    private static final String OBJECT = "Ljava/lang/Object;";
    private static final String STRING = "Ljava/lang/String;";
    private static final String CLASS = "Ljava/lang/Class;";

    @Override
    public byte[] transform(ClassLoader loader, String name, Class<?> old, ProtectionDomain domain, byte[] bytes) {
        if (!HOOKED.contains(name)) return null;
        try {
            boolean seesUs = shares(loader, HookInstaller.class.getName());
            if (seesUs && sharesHadoop(loader, name)) return placeHooks(name, bytes);
            if (seesUs && name.equals(FILE_SYSTEM)) return hideOurFileSystems(bytes);
            if (name.equals(S3A)) warn(name, "this program loads Hadoop apart from its class path");
        } catch (RuntimeException e) {
            warn(name, "this version of Hadoop is not supported (" + e.getMessage() + ")");
        }
        return null;
    }

    private static byte[] placeHooks(String name, byte[] bytes) {
        CallRedirector file = new CallRedirector(bytes, PACKAGE + "Hooks");
        if (name.equals(FILE_SYSTEM)) {
            file.redirect("createFileSystem", "getFileSystemClass", hook(CLASS, "fileSystemClass", STRING, CONF, URI));
            file.redirect("getFileSystemClass", "getClass", hook(CLASS, "configuredClass", CONF, STRING, CLASS));
        } else if (name.equals(CONTEXT)) {
            file.redirect("createFileSystem", "getClass", hook(CLASS, "contextClass", CONF, STRING, CLASS));
        } else if (name.equals(CACHE_KEY)) {
            file.redirect("<init>", "getScheme toLowerCase", hook(STRING, "cacheScheme", STRING, CONF));
            file.redirect("<init>", "getAuthority toLowerCase", hook(STRING, "cacheAuthority", STRING, URI, CONF));
        } else if (name.equals(S3A)) {
            String deltas = "[Lorg/apache/hadoop/conf/Configuration$DeprecationDelta;";
            file.redirect("initialize", "propagateBucketOptions", hook(CONF, "bucketConf", CONF, STRING, URI, OBJECT));
            file.redirect("setUri", "buildFSURI", hook(URI, "fileSystemUri", URI));
            file.redirect("addDeprecatedKeys", "addDeprecations", hook("V", "addDeprecations", deltas));
        } else if (name.equals(SOCKETS)) {
            String factory = "Ljavax/net/ssl/SSLSocketFactory;";
            file.redirect("configureSocketFactory", "getDefaultFactory", hook(factory, "socketFactory"));
        } else if (name.equals(LOGIN)) {
            file.redirectIfDeclared("rejectSecretsInURIs", "hasLogin", hook("Z", "rejectsLogin", OBJECT));
        } else if (name.equals(CLIENTS)) {
            String asyncHttp = hook(OBJECT, "asyncHttp", OBJECT, OBJECT);
            file.redirectIfDeclared("createS3AsyncClient", "httpClientBuilder", asyncHttp);
        }
        return file.toBytes();
    }

    private static byte[] hideOurFileSystems(byte[] bytes) {
        CallRedirector file = new CallRedirector(bytes, PACKAGE + "SeparateHadoop");
        file.redirect("loadFileSystems", "load", hook("Ljava/util/ServiceLoader;", "services", CLASS));
        return file.toBytes();
    }

    /** A hook's signature is given as text, since reflection would load the classes that are being defined. */
    private static String hook(String result, String name, String... parameters) {
        return name + "(" + String.join("", parameters) + ")" + result;
    }

    /** FileSystem cannot be asked for while it is being defined, and need not be: its loader tells. */
    private static boolean sharesHadoop(ClassLoader loader, String name) {
        if (loader == HookInstaller.class.getClassLoader()) return true;
        return !name.startsWith(FILE_SYSTEM) && shares(loader, "org.apache.hadoop.conf.Configuration");
    }

    /** Whether the name means the same class to that loader as to this jar's. */
    private static boolean shares(ClassLoader loader, String name) {
        try {
            return Class.forName(name, false, loader)
                    == Class.forName(name, false, HookInstaller.class.getClassLoader());
        } catch (ClassNotFoundException | LinkageError e) {
            return false;
        }
    }

    private static void warn(String name, String cause) {
        String simpleName = name.substring(name.lastIndexOf('/') + 1);
        String replaces = "A rename through FileContext may replace a file in a mount.";
        String effect = name.equals(CONTEXT)
                ? replaces + " Set " + FileContextDefaults.properties() + "."
                : "s3a:// may lack the pod's credentials, CAs and encryption. Set them in the job, or use the mount.";
        System.err.println("s3mount: WARNING: cannot set up " + simpleName + ": " + cause + ". " + effect);
    }
}
