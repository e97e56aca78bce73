package dev.s3mount.dbutils;

import java.util.Arrays;
import java.util.List;

/** A mount of this pod. */
public final class MountInfo extends ResultRow {
    private static final long serialVersionUID = 1;

    private final String mountPoint;
    private final String source;
    private final String encryptionType;

    MountInfo(String mountPoint, String source, String encryptionType) {
        this.mountPoint = mountPoint;
        this.source = source;
        this.encryptionType = encryptionType;
    }

    public String mountPoint() {
        return mountPoint;
    }

    public String source() {
        return source;
    }

    public String encryptionType() {
        return encryptionType;
    }

    @Override
    List<String> columns() {
        return Arrays.asList("mountPoint", "source", "encryptionType");
    }

    @Override
    List<?> cells() {
        return Arrays.asList(mountPoint, source, encryptionType);
    }
}
