package dev.s3mount.dbutils;

import static java.nio.charset.StandardCharsets.UTF_8;

import dev.s3mount.Json;
import java.io.ByteArrayOutputStream;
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
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateFactory;
import javax.net.ssl.HttpsURLConnection;
import javax.net.ssl.SSLContext;
import javax.net.ssl.SSLSocketFactory;
import javax.net.ssl.TrustManagerFactory;

/** Requests to the API server, in the pod's namespace and as its service account. */
final class Kube {
  private static final Path ACCOUNT = Paths.get("/var/run/secrets/kubernetes.io/serviceaccount");
  private static final String ACCESS_REVIEWS = "/apis/authorization.k8s.io/v1/selfsubjectaccessreviews";
  private static final int TIMEOUT_MS = 30_000;
  private static final int READ_TRIES = 4;

  private static SSLSocketFactory sockets;

  /** The API server's answer to a request that failed. The code is 0 if there is none. */
  static final class Refusal extends IOException {
    private static final long serialVersionUID = 1;

    final int code;

    Refusal(String message, int code) {
      super(message);
      this.code = code;
    }
  }

  private Kube() {}

  static Fields request(String method, String resource, String rest, Fields body) throws IOException {
    Fields pod = Pod.identity();
    String group = resource.equals("secrets") ? "/api/v1" : "/apis/s3mount.dev/v1";
    String path = group + "/namespaces/" + pod.text("namespace") + "/" + resource + rest;
    for (int tries = 1; ; tries++) {
      try {
        return send(method, path, body);
      } catch (Refusal e) {
        // Quotas and admission answer 403 too, and no binding helps there.
        if (e.code == 403 && lacksRight(method, resource, rest, pod)) throw denial(e.getMessage(), pod);
        if (e.code == 422) throw new IllegalArgumentException(e.getMessage());
        boolean passing = e.code == 0 || e.code == 429 || e.code >= 500;
        // A write is not repeated: it may have been carried out.
        if (!passing || !method.equals("GET") || tries == READ_TRIES) throw e;
        pause(tries * 1000L);
      }
    }
  }

  /** Deletes this very object, and not a later one of its name. */
  static void delete(String resource, Fields item) throws IOException {
    Fields metadata = item.at("metadata");
    Fields options = Fields.of("preconditions", Fields.of("uid", metadata.text("uid")));
    try {
      request("DELETE", resource, "/" + metadata.text("name"), options);
    } catch (Refusal e) {
      if (e.code != 404 && e.code != 409) throw e;
    }
  }

  /** Leaves the thread's interrupt cleared, so that a cancelled call can still take back what it made. */
  static void pause(long milliseconds) throws InterruptedIOException {
    try {
      Thread.sleep(milliseconds);
    } catch (InterruptedException e) {
      throw new InterruptedIOException("the call was interrupted");
    }
  }

  private static boolean lacksRight(String method, String resource, String rest, Fields pod) throws IOException {
    String name = rest.startsWith("/") ? rest.substring(1) : "";
    String read = name.isEmpty() ? "list" : "get";
    Fields verbs = Fields.of("GET", read).with("POST", "create").with("PUT", "update").with("DELETE", "delete");
    Fields attributes = Fields.of("namespace", pod.text("namespace"))
        .with("verb", verbs.text(method))
        .with("group", resource.equals("secrets") ? "" : "s3mount.dev")
        .with("resource", resource)
        .with("name", name);
    try {
      Fields review = send("POST", ACCESS_REVIEWS, Fields.of("spec", Fields.of("resourceAttributes", attributes)));
      return review.at("status").text("allowed").equals("false");
    } catch (Refusal e) {
      return false;
    }
  }

  private static IOException denial(String message, Fields pod) {
    return new AccessDeniedException(String.format(
        "%s. An administrator can allow it with:%n  kubectl create rolebinding s3mount-notebook-%3$s --namespace=%2$s"
            + " --clusterrole=s3mount-notebook --serviceaccount=%2$s:%3$s",
        message, pod.text("namespace"), pod.text("serviceAccount")));
  }

  private static Fields send(String method, String path, Fields body) throws IOException {
    HttpsURLConnection connection = open(method, path);
    int code;
    String text;
    try {
      if (body != null) {
        byte[] bytes = Fields.json(body).getBytes(UTF_8);
        connection.setDoOutput(true);
        // Otherwise Java sends a POST again when its answer is lost.
        connection.setFixedLengthStreamingMode(bytes.length);
        try (OutputStream out = connection.getOutputStream()) {
          out.write(bytes);
        }
      }
      code = connection.getResponseCode();
      text = readAll(code < 400 ? connection.getInputStream() : connection.getErrorStream());
    } catch (IOException e) {
      throw new Refusal("the API server at " + connection.getURL().getHost() + " did not answer: " + e
          + ". See what stands with `kubectl get s3mounts`.", 0);
    }
    if (code / 100 == 2) return new Fields(Json.parse(text));
    throw new Refusal(text.startsWith("{") ? new Fields(Json.parse(text)).text("message") : code + " " + text, code);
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
    if (sockets != null) return sockets;
    try (InputStream pem = Files.newInputStream(ACCOUNT.resolve("ca.crt"))) {
      KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
      store.load(null, null);
      for (Certificate authority : CertificateFactory.getInstance("X.509").generateCertificates(pem)) {
        store.setCertificateEntry("ca" + store.size(), authority);
      }
      TrustManagerFactory trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
      trust.init(store);
      SSLContext context = SSLContext.getInstance("TLS");
      context.init(null, trust.getTrustManagers(), null);
      sockets = context.getSocketFactory();
      return sockets;
    } catch (GeneralSecurityException e) {
      throw new IOException("cannot use the cluster's authority in " + ACCOUNT + ": " + e.getMessage(), e);
    }
  }

  private static String readAll(InputStream stream) throws IOException {
    if (stream == null) return "";
    try (InputStream in = stream) {
      ByteArrayOutputStream bytes = new ByteArrayOutputStream();
      Changes.pour(in, bytes, Long.MAX_VALUE);
      return new String(bytes.toByteArray(), UTF_8);
    }
  }
}
