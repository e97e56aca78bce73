package dev.s3mount.dbutils;

import dev.s3mount.MountTable;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;

/** An S3Mount as the API server last gave it. */
final class S3Mount {
  private static final int WRITE_TRIES = 10;

  final Fields object;
  final Fields spec;
  final String name;
  final String uid;
  /** Below /mnt. */
  final String path;

  private final String generation;

  S3Mount(Fields object) {
    this.object = object;
    spec = object.at("spec");
    name = object.at("metadata").text("name");
    uid = object.at("metadata").text("uid");
    generation = object.at("metadata").text("generation");
    path = spec.text("mountName").isEmpty() ? name : spec.text("mountName");
  }

  static Fields kind() {
    return Fields.of("apiVersion", "s3mount.dev/v1").with("kind", "S3Mount");
  }

  static List<S3Mount> list(String query) throws IOException {
    List<S3Mount> items = new ArrayList<>();
    for (Fields item : Kube.request("GET", "s3mounts", query, null).list("items")) items.add(new S3Mount(item));
    return items;
  }

  static S3Mount at(String mountPoint) throws IOException {
    String path = Spellings.mountName(mountPoint);
    List<S3Mount> claims = list("");
    claims.removeIf(item -> !item.path.equals(path));
    for (S3Mount claim : claims) if (claims.size() == 1 || claim.isHere()) return claim;
    if (claims.isEmpty()) throw new IllegalArgumentException("Directory not mounted: /mnt/" + path);
    String names = String.join(", ", claims.stream().map(claim -> claim.name).toArray(String[]::new));
    throw new IllegalArgumentException(
        "The S3Mounts " + names + " all claim /mnt/" + path + ", and this pod has none of them. Use kubectl.");
  }

  S3Mount reread() throws IOException {
    for (S3Mount current : list("?fieldSelector=metadata.name%3D" + name)) {
      if (current.uid.equals(uid) && current.generation.equals(generation)) return current;
    }
    throw new IOException("Someone else changed or deleted S3Mount " + name + " meanwhile.");
  }

  S3Mount replaceSpec(Fields wanted) throws IOException {
    for (int tries = 1; ; tries++) {
      try {
        return new S3Mount(Kube.request("PUT", "s3mounts", "/" + name, reread().object.with("spec", wanted)));
      } catch (Kube.Refusal e) {
        // The controller wrote the status in between.
        if (e.code != 409 || tries == WRITE_TRIES) throw e;
      }
    }
  }

  boolean isHere() throws IOException {
    String point = MountTable.root() + "/" + path;
    return Pod.mounts().stream().anyMatch(at -> at.text("name").equals(name) && at.text("mountPoint").equals(point));
  }

  /** Whether this pod is sure to get it, and has not. With a selector, only the Ready condition tells. */
  boolean isDue() throws IOException {
    if (!spec.at("podSelector").map.isEmpty() || Pod.leavesOut(name)) return false;
    return !isHere() && !Place.of("/mnt/" + path).isOwnVolume();
  }

  Fields readiness() {
    for (Fields condition : object.at("status").list("conditions")) {
      if (condition.text("type").equals("Ready") && condition.text("observedGeneration").equals(generation)) {
        return condition;
      }
    }
    return Fields.of("status", "Unknown").with("reason", "Pending").with("message", "no controller has seen it");
  }

  /** What there is still to wait for, or null. A mount that has failed is not waited for. */
  String obstacle() throws IOException {
    Fields ready = readiness();
    String state = "S3Mount " + name + " is " + ready.text("reason") + ": " + ready.text("message");
    if (ready.text("status").equals("Unknown")) return state;
    return ready.text("status").equals("True") && isDue() ? state + ", and yet this pod lacks it" : null;
  }
}
