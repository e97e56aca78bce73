package dev.s3mount.s3a;

import dev.s3mount.io.Streams;
import java.io.IOException;
import java.io.InputStream;
import java.lang.instrument.Instrumentation;
import java.lang.reflect.Method;
import java.util.Collections;
import java.util.HashSet;
import java.util.Map;
import java.util.Set;
import java.util.WeakHashMap;

/** Defines a class of this jar in S3A's loader. With --jars, only that loader sees the AWS SDK. */
public final class ClassInjector {
    private static final Map<ClassLoader, Set<String>> DEFINED = new WeakHashMap<>();

    private static volatile Instrumentation instrumentation;

    private ClassInjector() {}

    public static void setInstrumentation(Instrumentation given) {
        instrumentation = given;
    }

    static synchronized void define(String name, ClassLoader loader) throws IOException {
        Set<String> defined = DEFINED.computeIfAbsent(loader, unused -> new HashSet<>());
        if (loader == ClassInjector.class.getClassLoader() || defined.contains(name)) return;
        try (InputStream classFile = ClassInjector.class.getResourceAsStream("/" + name.replace('.', '/') + ".class")) {
            byte[] bytes = Streams.read(classFile, Integer.MAX_VALUE);
            defineClass().invoke(loader, name, bytes, 0, bytes.length);
        } catch (ReflectiveOperationException e) {
            throw new IOException("s3mount cannot load " + name + " beside S3A. Put hadoop-aws on the class path.", e);
        }
        defined.add(name);
    }

    private static Method defineClass() throws ReflectiveOperationException {
        Method define =
                ClassLoader.class.getDeclaredMethod("defineClass", String.class, byte[].class, int.class, int.class);
        if (!System.getProperty("java.specification.version").startsWith("1.")) openJavaLang();
        define.setAccessible(true);
        return define;
    }

    /** As Spark's launcher does with --add-opens. By reflection, since Java 8 has no modules. */
    private static void openJavaLang() throws ReflectiveOperationException {
        Method getModule = Class.class.getMethod("getModule");
        Class<?> module = getModule.getReturnType();
        Set<?> none = Collections.emptySet();
        Map<?, ?> nothing = Collections.emptyMap();
        Map<?, ?> opens =
                Collections.singletonMap("java.lang", Collections.singleton(getModule.invoke(ClassInjector.class)));
        Instrumentation.class
                .getMethod("redefineModule", module, Set.class, Map.class, Map.class, Set.class, Map.class)
                .invoke(instrumentation, getModule.invoke(Object.class), none, nothing, opens, none, nothing);
    }
}
