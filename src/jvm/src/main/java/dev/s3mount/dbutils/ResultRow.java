package dev.s3mount.dbutils;

import java.io.Serializable;
import java.util.List;
import java.util.stream.Collectors;

/** One row of a result of dbutils. It compares and prints as a Scala case class does, and can go to executors. */
public abstract class ResultRow implements Serializable {
    private static final long serialVersionUID = 1;

    ResultRow() {}

    abstract List<String> columns();

    abstract List<?> cells();

    @Override
    public final boolean equals(Object other) {
        return getClass().isInstance(other) && cells().equals(((ResultRow) other).cells());
    }

    @Override
    public final int hashCode() {
        return cells().hashCode();
    }

    @Override
    public final String toString() {
        String cells = cells().stream().map(Object::toString).collect(Collectors.joining(","));
        return getClass().getSimpleName() + "(" + cells + ")";
    }
}
