package dev.s3mount.dbutils;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.s3mount.io.Json;
import dev.s3mount.io.JsonObject;
import dev.s3mount.io.Streams;
import dev.s3mount.io.Tls;
import dev.s3mount.pod.MountTable;
import java.io.IOException;
import java.io.InputStream;
import java.io.InterruptedIOException;
import java.io.OutputStream;
import java.net.Proxy;
import java.net.URI;
import java.nio.file.AccessDeniedException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.security.GeneralSecurityException;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLSocketFactory;

/** Requests to the API server, in the pod's namespace and as its service account. */
final class Kube {
    private static final Path ACCOUNT = Paths.get("/var/run/secrets/kubernetes.io/serviceaccount");
    private static final String ACCESS_REVIEWS = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews";
    private static final int TIMEOUT_MS = 30_000;
    private static final int READ_TRIES = 4;

    private static SSLSocketFactory sockets;

    /** The API server's answer to a request that failed. The code is 0 if there is none. */
    static final class ApiException extends IOException {
        private static final long serialVersionUID = 1;

        final int code;

        ApiException(String message, int code) {
            super(message);
            this.code = code;
        }
    }

    private Kube() {}

    static JsonObject request(String method, String resource, String rest, JsonObject body) throws IOException {
        JsonObject pod = MountTable.required().pod();
        String group = resource.equals("secrets") ? "/api/v1" : "/apis/s3mount.dev/v1";
        String path = group + "/namespaces/" + pod.text("namespace") + "/" + resource + rest;
        for (int tries = 1; ; tries++) {
            try {
                return send(method, path, body);
            } catch (ApiException e) {
                // Quotas and admission answer 403 too, and no binding helps there.
                if (e.code == 403 && rbacDenies(method, resource, rest, pod)) throw denial(e.getMessage(), pod);
                if (e.code == 422) throw new IllegalArgumentException(e.getMessage());
                boolean isTransient = e.code == 0 || e.code == 429 || e.code >= 500;
                // A write is not repeated: it may have been carried out.
                if (!isTransient || !method.equals("GET") || tries == READ_TRIES) throw e;
                sleep(tries * 1000L);
            }
        }
    }

    /** Deletes this very object, and not a later one of its name. */
    static void delete(String resource, JsonObject item) throws IOException {
        JsonObject metadata = item.at("metadata");
        JsonObject options = JsonObject.of("preconditions", JsonObject.of("uid", metadata.text("uid")));
        try {
            request("DELETE", resource, "/" + metadata.text("name"), options);
        } catch (ApiException e) {
            if (e.code != 404 && e.code != 409) throw e;
        }
    }

    /** Leaves the thread's interrupt cleared, so that a cancelled call can still take back what it made. */
    static void sleep(long milliseconds) throws InterruptedIOException {
        try {
            Thread.sleep(milliseconds);
        } catch (InterruptedException e) {
            throw new InterruptedIOException("the call was interrupted");
        }
    }

    private static boolean rbacDenies(String method, String resource, String rest, JsonObject pod) throws IOException {
        String name = rest.startsWith("/") ? rest.substring(1) : "";
        JsonObject verbs = JsonObject.of("GET", name.isEmpty() ? "list" : "get")
                .with("POST", "create")
                .with("PUT", "update")
                .with("DELETE", "delete");
        JsonObject attributes = JsonObject.of("namespace", pod.text("namespace"))
                .with("verb", verbs.text(method))
                .with("group", resource.equals("secrets") ? "" : "s3mount.dev")
                .with("resource", resource)
                .with("name", name);
        try {
            JsonObject review = send(
                    "POST", ACCESS_REVIEWS, JsonObject.of("spec", JsonObject.of("resourceAttributes", attributes)));
            return review.at("status").text("allowed").equals("false");
        } catch (ApiException e) {
            return false;
        }
    }

    private static IOException denial(String message, JsonObject pod) {
        String remedy = ". An administrator can allow it with:%n  kubectl create rolebinding s3mount-notebook-%2$s"
                + " --namespace=%1$s --clusterrole=s3mount-notebook --serviceaccount=%1$s:%2$s";
        return new AccessDeniedException(
                message + String.format(remedy, pod.text("namespace"), pod.text("serviceAccount")));
    }

    private static JsonObject send(String method, String path, JsonObject body) throws IOException {
        HttpsURLConnection connection = open(method, path);
        int code;
        String text;
        try {
            if (body != null) {
                byte[] bytes = Json.write(body).getBytes(UTF_8);
                connection.setDoOutput(true);
                // Otherwise Java sends a POST again when its answer is lost.
                connection.setFixedLengthStreamingMode(bytes.length);
                try (OutputStream out = connection.getOutputStream()) {
                    out.write(bytes);
                }
            }
            code = connection.getResponseCode();
            try (InputStream in = code < 400 ? connection.getInputStream() : connection.getErrorStream()) {
                text = in == null ? "" : new String(Streams.read(in, Integer.MAX_VALUE), UTF_8);
            }
        } catch (IOException e) {
            String silence = "the API server at " + connection.getURL().getHost() + " did not answer: " + e;
            throw new ApiException(silence + ". See what stands with `kubectl get s3mounts`.", 0);
        }
        if (code / 100 == 2) return new JsonObject(Json.parse(text));
        String message = text.startsWith("{") ? new JsonObject(Json.parse(text)).text("message") : code + " " + text;
        throw new ApiException(message, code);
    }

    private static HttpsURLConnection open(String method, String path) throws IOException {
        String host = System.getenv("KUBERNETES_SERVICE_HOST");
        if (host == null || !Files.exists(ACCOUNT.resolve("token"))) {
            throw new AccessDeniedException(
                    "this call needs the pod's service account: set automountServiceAccountToken: true");
        }
        String port = System.getenv().getOrDefault("KUBERNETES_SERVICE_PORT", "443");
        URI uri = URI.create("https://" + (host.contains(":") ? "[" + host + "]" : host) + ":" + port + path);
        HttpsURLConnection connection = (HttpsURLConnection) uri.toURL().openConnection(Proxy.NO_PROXY);
        connection.setSSLSocketFactory(sockets());
        connection.setConnectTimeout(TIMEOUT_MS);
        connection.setReadTimeout(TIMEOUT_MS);
        connection.setInstanceFollowRedirects(false);
        connection.setRequestMethod(method);
        // Read each time, since kubelet renews it.
        String token = new String(Files.readAllBytes(ACCOUNT.resolve("token")), UTF_8).trim();
        connection.setRequestProperty("Authorization", "Bearer " + token);
        connection.setRequestProperty("Accept", "application/json");
        connection.setRequestProperty("Content-Type", "application/json");
        return connection;
    }

    /** One for all requests: Java keeps a connection only for the factory that made it. */
    private static synchronized SSLSocketFactory sockets() throws IOException {
        try {
            if (sockets == null) sockets = Tls.socketFactory(Tls.trustManager(ACCOUNT.resolve("ca.crt")));
            return sockets;
        } catch (GeneralSecurityException e) {
            throw new IOException("cannot use the cluster's CA in " + ACCOUNT + ": " + e.getMessage(), e);
        }
    }
}
