package dev.s3mount.dbutils;

import java.util.Arrays;
import java.util.List;

/** An entry of a Secret. */
public final class SecretMetadata extends ResultRow {
    private static final long serialVersionUID = 1;

    private final String key;

    SecretMetadata(String key) {
        this.key = key;
    }

    public String key() {
        return key;
    }

    @Override
    List<String> columns() {
        return Arrays.asList("key");
    }

    @Override
    List<?> cells() {
        return Arrays.asList(key);
    }
}
