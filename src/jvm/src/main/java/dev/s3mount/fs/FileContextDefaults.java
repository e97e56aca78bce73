package dev.s3mount.fs;

import java.util.LinkedHashMap;
import java.util.Map;

/** The classes that give FileContext the mounts. They are named as text: JVMs with no Hadoop load this too. */
public final class FileContextDefaults {
    private FileContextDefaults() {}

    public static Map<String, String> properties() {
        Map<String, String> properties = new LinkedHashMap<>();
        properties.put("fs.AbstractFileSystem.dbfs.impl", "dev.s3mount.fs.MountFs");
        properties.put("fs.AbstractFileSystem.file.impl", "dev.s3mount.fs.LocalOrMountFs");
        return properties;
    }
}
