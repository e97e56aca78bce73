package dev.s3mount;

import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** The pod's mounts at one moment. Paths are absolute and normalised, with no trailing slash. */
public final class MountTable {
  private static final PodFile FILE = new PodFile("mounts.json");
  private static final String ROOT = PodFile.directory().resolve("..").normalize().toString();

  private final List<String> mountPoints = new ArrayList<>();
  private final Map<String, Map<?, ?>> entries = new HashMap<>();
  private final boolean present;

  private MountTable(Object mounts) {
    present = mounts instanceof List;
    if (!present) return;
    for (Object mount : (List<?>) mounts) {
      entries.put((String) ((Map<?, ?>) mount).get("mountPoint"), (Map<?, ?>) mount);
    }
    mountPoints.addAll(entries.keySet());
    Collections.sort(mountPoints);
  }

  public static MountTable current() {
    return new MountTable(FILE.read().get("mounts"));
  }

  /** The directory that holds the mounts: /mnt, unless the pod has moved it. */
  public static String root() {
    return ROOT;
  }

  /** Whether the path is the directory or lies below it. */
  public static boolean isWithin(String path, String directory) {
    return path.equals(directory) || path.startsWith(directory + "/");
  }

  /** False if the jar has been copied away from its files, so that the root means nothing. */
  public boolean isPresent() {
    return present;
  }

  /** Whether the path is the root, or a directory such as /mnt/raw that leads to a nested mount. */
  public boolean leadsToMounts(String path) {
    return path.equals(ROOT) || mountPoints.stream().anyMatch(mountPoint -> mountPoint.startsWith(path + "/"));
  }

  public List<String> mountPoints() {
    return Collections.unmodifiableList(mountPoints);
  }

  /** What mounts.json says of a mount, or null. */
  public Map<?, ?> entry(String mountPoint) {
    return entries.get(mountPoint);
  }

  /** The mount point that the path is within, or null. */
  public String mountPointOf(String path) {
    for (String mountPoint : mountPoints) {
      if (isWithin(path, mountPoint)) return mountPoint;
    }
    return null;
  }
}
