package dev.s3mount.s3a.hook;

import dev.s3mount.fs.Defaults;
import java.io.IOException;
import java.lang.instrument.ClassFileTransformer;
import java.lang.instrument.Instrumentation;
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

  private static final String PACKAGE = "dev/s3mount/s3a/hook/";
  private static final String CONF = "Lorg/apache/hadoop/conf/Configuration;";
  private static final String URI = "Ljava/net/URI;";
  private static final String OBJECT = "Ljava/lang/Object;";
  private static final String GET_CLASS = "(" + CONF + "Ljava/lang/String;Ljava/lang/Class;)Ljava/lang/Class;";

  private static final int ANY = -1;
  private static final int NOP = 0x00;
  private static final int LOAD_0 = 0x2a;
  private static final int LOAD_1 = 0x2b;
  private static final int LOAD_2 = 0x2c;
  private static final int GET_FIELD = 0xb4;
  private static final int INVOKE_VIRTUAL = 0xb6;

  private static volatile Instrumentation instrumentation;

  private HookInstaller() {}

  public static void install(Instrumentation given) {
    instrumentation = given;
    given.addTransformer(new HookInstaller());
  }

  static Instrumentation instrumentation() {
    return instrumentation;
  }

  @Override
  public byte[] transform(ClassLoader loader, String name, Class<?> old, ProtectionDomain domain, byte[] bytes) {
    if (!HOOKED.contains(name)) return null;
    try {
      boolean seesUs = shares(loader, HookInstaller.class.getName());
      if (seesUs && sharesHadoop(loader, name)) return patch(name, new ClassFile(bytes, PACKAGE + "Hooks"));
      if (seesUs && name.equals(FILE_SYSTEM)) return hideOurFileSystems(bytes);
      if (name.equals(S3A)) warn(name, "this program loads Hadoop apart from its class path");
    } catch (IOException | RuntimeException e) {
      warn(name, "this version of Hadoop is not supported (" + e.getMessage() + ")");
    }
    return null;
  }

  private static byte[] patch(String name, ClassFile file) throws IOException {
    if (name.equals(FILE_SYSTEM)) {
      // getFileSystemClass(uri.getScheme(), conf) becomes fileSystemClass(uri, conf).
      String descriptor = "(" + URI + CONF + ")Ljava/lang/Class;";
      int call = file.redirect("createFileSystem", "getFileSystemClass", "fileSystemClass", descriptor);
      file.replaceBefore(call, new int[] {INVOKE_VIRTUAL, ANY, ANY, LOAD_1}, new int[] {NOP, NOP, NOP, LOAD_1});
      file.redirect("getFileSystemClass", "getClass", "configuredClass", GET_CLASS);
    } else if (name.equals(CONTEXT)) {
      file.redirect("createFileSystem", "getClass", "contextClass", GET_CLASS);
    } else if (name.equals(CACHE_KEY)) {
      // toLowerCase(uri.getAuthority()) becomes cacheAuthority(uri, conf).
      String descriptor = "(" + URI + CONF + ")Ljava/lang/String;";
      int call = file.redirect("<init>", "getAuthority", "toLowerCase", "cacheAuthority", descriptor);
      file.replaceBefore(call, new int[] {LOAD_1, INVOKE_VIRTUAL, ANY, ANY}, new int[] {LOAD_1, LOAD_2, NOP, NOP});
      // Likewise for the scheme.
      call = file.redirect("<init>", "getScheme", "toLowerCase", "cacheScheme", descriptor);
      file.replaceBefore(call, new int[] {LOAD_1, INVOKE_VIRTUAL, ANY, ANY}, new int[] {LOAD_1, LOAD_2, NOP, NOP});
    } else if (name.equals(S3A)) {
      // propagateBucketOptions(conf, this.bucket) becomes bucketConfiguration(conf, uri, this).
      String descriptor = "(" + CONF + URI + OBJECT + ")" + CONF;
      int call = file.redirect("initialize", "propagateBucketOptions", "bucketConfiguration", descriptor);
      file.replaceBefore(call, new int[] {LOAD_0, GET_FIELD, ANY, ANY}, new int[] {LOAD_1, LOAD_0, NOP, NOP});
      file.redirect("setUri", "buildFSURI", "fileSystemUri", "(" + URI + ")" + URI);
      descriptor = "([Lorg/apache/hadoop/conf/Configuration$DeprecationDelta;)V";
      file.redirect("addDeprecatedKeys", "addDeprecations", "addDeprecations", descriptor);
    } else if (name.equals(SOCKETS)) {
      file.redirect("configureSocketFactory", "getDefaultFactory", "sockets", "()Ljavax/net/ssl/SSLSocketFactory;");
    } else if (name.equals(LOGIN) && file.declares("rejectSecretsInURIs")) {
      file.redirect("rejectSecretsInURIs", "hasLogin", "rejectsLogin", "(" + OBJECT + ")Z");
    } else if (name.equals(CLIENTS) && file.declares("createS3AsyncClient")) {
      file.redirect("createS3AsyncClient", "httpClientBuilder", "asyncHttp", "(" + OBJECT + OBJECT + ")" + OBJECT);
    }
    return file.toBytes();
  }

  private static byte[] hideOurFileSystems(byte[] bytes) throws IOException {
    ClassFile file = new ClassFile(bytes, PACKAGE + "SeparateHadoop");
    file.redirect("loadFileSystems", "load", "services", "(Ljava/lang/Class;)Ljava/util/ServiceLoader;");
    return file.toBytes();
  }

  /** FileSystem cannot be asked for while it is being defined, and need not be: its loader tells. */
  private static boolean sharesHadoop(ClassLoader loader, String name) {
    if (loader == HookInstaller.class.getClassLoader()) return true;
    return !name.startsWith(FILE_SYSTEM) && shares(loader, "org.apache.hadoop.conf.Configuration");
  }

  /** Whether the name means the same class to that loader as to this jar's. */
  private static boolean shares(ClassLoader loader, String name) {
    try {
      return Class.forName(name, false, loader) == Class.forName(name, false, HookInstaller.class.getClassLoader());
    } catch (ClassNotFoundException | LinkageError e) {
      return false;
    }
  }

  private static void warn(String name, String cause) {
    String effect = name.equals(CONTEXT)
        ? "A rename through FileContext may replace a file in a mount. Set " + Defaults.properties() + "."
        : "s3a:// may lack the pod's keys, authorities and encryption. Set them in the job, or use the mount.";
    System.err.println(
        "s3mount: WARNING: cannot set up " + name.substring(name.lastIndexOf('/') + 1) + ": " + cause + ". " + effect);
  }
}
