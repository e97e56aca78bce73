package dev.s3mount.s3a;

import dev.s3mount.PodFile;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.Certificate;
import java.security.cert.CertificateException;
import java.security.cert.CertificateFactory;
import java.security.cert.X509Certificate;
import javax.net.ssl.TrustManager;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Trusts the JVM's own authorities, and those that ca.pem has at the time of the handshake. Only S3A uses this. */
public final class Authorities implements X509TrustManager {
  private static final Path FILE = PodFile.directory().resolve("ca.pem");

  private final X509TrustManager jvm;

  private Authorities(X509TrustManager jvm) {
    this.jvm = jvm;
  }

  /** Null if the pod has no ca.pem. */
  public static TrustManager[] trustManagers() throws GeneralSecurityException {
    return Files.exists(FILE) ? new TrustManager[] {new Authorities(trusting(null))} : null;
  }

  @Override
  public void checkServerTrusted(X509Certificate[] chain, String authType) throws CertificateException {
    try {
      trusting(readFile()).checkServerTrusted(chain, authType);
    } catch (IOException | GeneralSecurityException | RuntimeException notByFile) {
      try {
        jvm.checkServerTrusted(chain, authType);
      } catch (CertificateException e) {
        e.addSuppressed(notByFile);
        throw e;
      }
    }
  }

  @Override
  public void checkClientTrusted(X509Certificate[] chain, String authType) throws CertificateException {
    jvm.checkClientTrusted(chain, authType);
  }

  @Override
  public X509Certificate[] getAcceptedIssuers() {
    return jvm.getAcceptedIssuers();
  }

  private static KeyStore readFile() throws IOException, GeneralSecurityException {
    KeyStore store = KeyStore.getInstance(KeyStore.getDefaultType());
    store.load(null, null);
    try (InputStream pem = Files.newInputStream(FILE)) {
      for (Certificate certificate : CertificateFactory.getInstance("X.509").generateCertificates(pem)) {
        store.setCertificateEntry(String.valueOf(store.size()), certificate);
      }
    }
    return store;
  }

  private static X509TrustManager trusting(KeyStore store) throws GeneralSecurityException {
    TrustManagerFactory factory = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
    factory.init(store);
    return (X509TrustManager) factory.getTrustManagers()[0];
  }
}
