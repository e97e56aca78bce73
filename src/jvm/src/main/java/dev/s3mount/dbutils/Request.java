package dev.s3mount.dbutils;

import java.util.List;

/** What a call of mount says of its S3Mount, but for the path and the Secret. */
final class Request {
  final Fields spec;
  /** The key's id, its secret, and perhaps a session token. Null for none. */
  final List<String> keys;

  Request(Fields spec, List<String> keys) {
    this.spec = spec;
    this.keys = keys;
  }

  static Request of(String source, String encryptionType, Object extraConfigs) {
    Request configured = ExtraConfigs.translate(extraConfigs);
    Request uri = Spellings.splitSource(source);
    if (uri.keys != null && configured.keys != null && !uri.keys.equals(configured.keys.subList(0, 2))) {
      throw new IllegalArgumentException("the keys in the source and those in the extra configs differ");
    }
    List<String> keys = configured.keys != null ? configured.keys : uri.keys;
    Fields spec = configured.spec.with("source", uri.spec.text("source"));
    if (keys != null && spec.at("auth").text("type").equals("Anonymous")) {
      throw new IllegalArgumentException("an anonymous mount takes no keys");
    }
    Fields encryption = Spellings.parseEncryption(encryptionType == null ? "" : encryptionType);
    if (encryption != null) {
      spec.at("encryption").map.forEach((field, value) -> {
        if (!encryption.map.computeIfAbsent(field, absent -> value).equals(value)) {
          throw new IllegalArgumentException("the encryption type and the encryption in the extra configs differ");
        }
      });
    }
    return new Request(spec.with("encryption", encryption), keys);
  }
}
