package dev.s3mount.dbutils;

import java.util.Arrays;
import java.util.List;

/** A file, or a directory, whose name and path end in a slash. The time is in milliseconds since 1970. */
public final class FileInfo extends ResultRow {
    private static final long serialVersionUID = 1;

    private final String path;
    private final String name;
    private final long size;
    private final long modificationTime;

    FileInfo(String path, String name, long size, long modificationTime) {
        this.path = path;
        this.name = name;
        this.size = size;
        this.modificationTime = modificationTime;
    }

    public String path() {
        return path;
    }

    public String name() {
        return name;
    }

    public long size() {
        return size;
    }

    public long modificationTime() {
        return modificationTime;
    }

    public boolean isDir() {
        return name.endsWith("/");
    }

    public boolean isFile() {
        return !isDir();
    }

    @Override
    List<String> columns() {
        return Arrays.asList("path", "name", "size", "modificationTime");
    }

    @Override
    List<?> cells() {
        return Arrays.asList(path, name, size, modificationTime);
    }
}
