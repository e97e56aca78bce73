package dev.s3mount.fs;

import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.net.URL;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.LocalFileSystem;

/** Hive registers a `file:` of its own, which differs from Hadoop's in refusing a rename onto a file. */
final class HiveLocalFileSystem {
    private static final String NAME = "org.apache.hadoop.hive.ql.io.ProxyLocalFileSystem";

    private HiveLocalFileSystem() {}

    /** Whether it would serve `file:` but for this jar: the later of the two on the class path does. */
    static boolean wouldServe(ClassLoader loader) throws IOException {
        List<String> providers = new ArrayList<>();
        for (URL url : Collections.list(loader.getResources("META-INF/services/" + FileSystem.class.getName()))) {
            try (BufferedReader list =
                    new BufferedReader(new InputStreamReader(url.openStream(), StandardCharsets.UTF_8))) {
                list.lines().map(String::trim).forEach(providers::add);
            }
        }
        return providers.indexOf(NAME) > providers.indexOf(LocalFileSystem.class.getName());
    }
}
