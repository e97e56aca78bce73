package dev.s3mount.hook;

import java.io.IOException;
import java.net.URL;
import java.util.Collections;
import java.util.Enumeration;
import java.util.List;
import java.util.ServiceLoader;

/**
 * The one hook for a Hadoop that is loaded apart from the class path, as in Spring Boot or a plugin. It would find this
 * jar's file systems, which cannot link to it, and then fail to open any file system at all.
 */
public final class SeparateHadoop {
    private SeparateHadoop() {}

    public static <S> ServiceLoader<S> services(Class<S> type) {
        String ourJar = "jar:"
                + SeparateHadoop.class.getProtectionDomain().getCodeSource().getLocation() + "!/";
        ClassLoader context = Thread.currentThread().getContextClassLoader();
        ClassLoader parent = context != null ? context : ClassLoader.getSystemClassLoader();
        return ServiceLoader.load(type, new ClassLoader(parent) {
            @Override
            public Enumeration<URL> getResources(String name) throws IOException {
                List<URL> found = Collections.list(getParent().getResources(name));
                found.removeIf(url -> url.toString().startsWith(ourJar));
                return Collections.enumeration(found);
            }
        });
    }
}
