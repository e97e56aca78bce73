package dev.s3mount.dbutils;

import dev.s3mount.PodFile;
import java.io.IOException;
import java.util.List;

/** What the node's agent tells this pod, in mounts.json. */
final class Pod {
  private static final PodFile FILE = new PodFile("mounts.json");

  private Pod() {}

  static List<Fields> mounts() throws IOException {
    return read().list("mounts");
  }

  /** The names in the pod's annotation s3mount.dev/only. Empty if it takes every S3Mount. */
  static List<String> only() throws IOException {
    return read().texts("only");
  }

  static boolean leavesOut(String name) throws IOException {
    List<String> only = only();
    return !only.isEmpty() && !only.contains(name);
  }

  /** The pod's namespace, name and serviceAccount. */
  static Fields identity() throws IOException {
    return read().at("pod");
  }

  private static Fields read() throws IOException {
    Fields content = new Fields(FILE.read());
    if (!content.map.isEmpty()) return content;
    throw new IOException(PodFile.directory() + "/mounts.json is missing: dbutils works only in a pod with the label"
        + " s3mount.dev/cluster, and from the jar that the pod is given");
  }
}
