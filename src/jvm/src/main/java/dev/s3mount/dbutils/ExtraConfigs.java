package dev.s3mount.dbutils;

import dev.s3mount.io.JsonObject;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.function.UnaryOperator;

/** Turns the Hadoop properties in extraConfigs into an S3Mount's fields. Those that have none are kept as they are. */
final class ExtraConfigs {
    private static final String AWS_HOST = ".*\\.amazonaws\\.com(\\.cn)?/?";
    // Providers that say no more than the credentials or the role beside them do.
    private static final String PLAIN_PROVIDER =
            ".*\\.(SimpleAWS|TemporaryAWS|AssumedRole|IAMInstance|InstanceProfile)Credentials?Provider";
    // Any storage class but the archives, whose objects cannot be read.
    private static final String STORAGE_CLASS = "(?!(GLACIER|DEEP_ARCHIVE)$)[A-Z][A-Z0-9_]{0,63}";

    private final Map<String, String> remaining = new LinkedHashMap<>();

    private ExtraConfigs() {}

    /** Takes a Map of Java or of Scala, or null. */
    static MountRequest translate(Object configs) {
        ExtraConfigs options = new ExtraConfigs();
        if (configs instanceof Map) ((Map<?, ?>) configs).forEach(options::add);
        else if (configs != null) options.addScalaMap(configs);
        return options.request();
    }

    /** By reflection, since the jar serves every version of Scala, and programs with none. */
    private void addScalaMap(Object configs) {
        try {
            ClassLoader loader = configs.getClass().getClassLoader();
            Class<?> iterator = Class.forName("scala.collection.Iterator", false, loader);
            Class<?> pair = Class.forName("scala.Tuple2", false, loader);
            Class<?> map = Class.forName("scala.collection.Map", false, loader);
            Object entries = map.getMethod("iterator").invoke(configs);
            while ((Boolean) iterator.getMethod("hasNext").invoke(entries)) {
                Object entry = iterator.getMethod("next").invoke(entries);
                add(pair.getMethod("_1").invoke(entry), pair.getMethod("_2").invoke(entry));
            }
        } catch (ReflectiveOperationException e) {
            throw new IllegalArgumentException(
                    "extraConfigs must be a Map, not " + configs.getClass().getName());
        }
    }

    private void add(Object name, Object value) {
        if (value == null) throw new IllegalArgumentException(name + " has no value");
        String property = MountArguments.trim(name.toString()).replaceFirst("^spark\\.hadoop\\.", "");
        remaining.put(property, MountArguments.trim(value.toString()));
    }

    private MountRequest request() {
        take("fs.s3a.impl", "fs.s3.impl", "fs.s3n.impl");
        List<String> credentials = credentials();
        JsonObject spec = JsonObject.of("auth", auth())
                .with("encryption", encryption())
                .with("endpoint", endpoint())
                .with("region", take("fs.s3a.endpoint.region"))
                .with("pathStyle", takeFlag("fs.s3a.path.style.access"))
                .with("requesterPays", takeFlag("fs.s3a.requester.pays.enabled", "fs.s3a.requester-pays.enabled"))
                .with("acl", takeKnown(ExtraConfigs::aclNamed, "fs.s3a.acl.default", "fs.s3a.canned.acl"))
                .with("storageClass", takeKnown(ExtraConfigs::storageClassNamed, "fs.s3a.create.storage.class"));
        for (String name : remaining.keySet()) {
            if (!name.startsWith("fs.s3a.")) {
                throw new IllegalArgumentException(name + " is no option of S3: only fs.s3a.* can be used");
            }
        }
        return new MountRequest(spec.with("hadoopProperties", remaining.isEmpty() ? null : remaining), credentials);
    }

    private String take(String... names) {
        Map<String, String> found = new LinkedHashMap<>();
        for (String name : names) {
            String value = remaining.remove(name);
            if (value != null && !value.isEmpty()) found.put(name, value);
        }
        if (new HashSet<>(found.values()).size() > 1) {
            throw new IllegalArgumentException(String.join(" and ", found.keySet()) + " differ");
        }
        return found.isEmpty() ? null : found.values().iterator().next();
    }

    private Boolean takeFlag(String... names) {
        String value = take(names);
        if (value == null) return null;
        if (!value.matches("(?i)true|false")) throw new IllegalArgumentException(names[0] + " must be true or false");
        return Boolean.valueOf(value);
    }

    /** A value that the field would refuse stays where it is, for s3a:// alone. */
    private String takeKnown(UnaryOperator<String> parse, String... names) {
        for (String name : names) {
            String value = remaining.getOrDefault(name, "");
            if (!value.isEmpty() && parse.apply(value) == null) return null;
        }
        String value = take(names);
        return value == null ? null : parse.apply(value);
    }

    private static String aclNamed(String name) {
        if (name.matches("Private|private")) return "private";
        if (name.matches("BucketOwnerRead|bucket-owner-read")) return "bucket-owner-read";
        return name.matches("BucketOwnerFullControl|bucket-owner-full-control") ? "bucket-owner-full-control" : null;
    }

    private static String storageClassNamed(String name) {
        String capitals = name.toUpperCase(Locale.ROOT);
        return capitals.matches(STORAGE_CLASS) ? capitals : null;
    }

    private String endpoint() {
        String endpoint = take("fs.s3a.endpoint");
        if (endpoint == null || endpoint.contains("://")) return endpoint;
        // AWS is always reached by TLS.
        boolean plain = !endpoint.matches(AWS_HOST) && Boolean.FALSE.equals(takeFlag("fs.s3a.connection.ssl.enabled"));
        return (plain ? "http://" : "https://") + endpoint;
    }

    private List<String> credentials() {
        String id = take("fs.s3a.access.key", "fs.s3n.awsAccessKeyId", "fs.s3a.awsAccessKeyId");
        String secret = take("fs.s3a.secret.key", "fs.s3n.awsSecretAccessKey", "fs.s3a.awsSecretAccessKey");
        String token = take("fs.s3a.session.token");
        if (id == null && secret == null && token == null) return null;
        if (id == null || secret == null) {
            throw new IllegalArgumentException("give fs.s3a.access.key and fs.s3a.secret.key together");
        }
        List<String> credentials = new ArrayList<>(Arrays.asList(id, secret));
        if (token != null) credentials.add(token);
        return credentials;
    }

    private JsonObject auth() {
        String provider = take("fs.s3a.aws.credentials.provider");
        String kind = take("fs.s3a.credentialsType");
        String role = take("fs.s3a.stsAssumeRole.arn", "fs.s3a.assumed.role.arn");
        String externalId = take("fs.s3a.assumed.role.external.id");
        boolean provided = provider != null;
        if (provided && provider.endsWith(".AnonymousAWSCredentialsProvider") && role == null) {
            return JsonObject.of("type", "Anonymous");
        }
        if ((provided && !provider.matches(PLAIN_PROVIDER)) || (kind != null && !kind.equalsIgnoreCase("AssumeRole"))) {
            throw new IllegalArgumentException("the credentials " + (provided ? provider : kind)
                    + " cannot be used: give access keys, a role to assume, or neither");
        }
        JsonObject assumeRole = JsonObject.of("roleArn", role).with("externalId", externalId);
        if (role != null) return JsonObject.of("assumeRole", assumeRole);
        if (kind != null || externalId != null || (provided && provider.contains(".AssumedRole"))) {
            throw new IllegalArgumentException("name the role to assume in fs.s3a.stsAssumeRole.arn");
        }
        return null;
    }

    private JsonObject encryption() {
        String algorithm = take("fs.s3a.encryption.algorithm", "fs.s3a.server-side-encryption-algorithm");
        String key = take(
                "fs.s3a.encryption.key",
                "fs.s3a.server-side-encryption.key",
                "fs.s3a.server-side-encryption-kms-master-key-id");
        if (algorithm == null && key == null) return null;
        JsonObject encryption = MountArguments.parseEncryption(algorithm == null ? "sse-kms" : algorithm);
        if (key != null && encryption.text("type").equals("SSE-S3")) {
            throw new IllegalArgumentException("SSE-S3 takes no key: use SSE-KMS, or remove the key");
        }
        return encryption.with("kmsKey", key);
    }
}
