package dev.s3mount.fs;

import java.lang.ref.WeakReference;
import org.apache.hadoop.conf.Configuration;

/** The Configuration with which a thread last asked Hadoop for `file:` or `dbfs:`: that of the write under way. */
public final class LastConfiguration {
    private static final ThreadLocal<WeakReference<Configuration>> LAST = new ThreadLocal<>();

    private LastConfiguration() {}

    public static void set(Configuration conf) {
        LAST.set(new WeakReference<>(conf));
    }

    /** Null if there is none. */
    static Configuration ofThisThread() {
        WeakReference<Configuration> last = LAST.get();
        return last == null ? null : last.get();
    }
}
