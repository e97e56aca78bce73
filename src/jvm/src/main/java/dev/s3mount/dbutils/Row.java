package dev.s3mount.dbutils;

import java.io.Serializable;
import java.util.List;
import java.util.stream.Collectors;

/** A result that compares and prints as a Scala case class does, and that Spark can send to executors. */
public abstract class Row implements Serializable {
  private static final long serialVersionUID = 1;

  Row() {}

  abstract List<String> columns();

  abstract List<?> cells();

  @Override
  public final boolean equals(Object other) {
    return getClass().isInstance(other) && cells().equals(((Row) other).cells());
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
