package dev.s3mount.s3a;

import dev.s3mount.io.Tls;
import dev.s3mount.pod.PodFile;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.GeneralSecurityException;
import java.security.cert.CertificateException;
import java.security.cert.X509Certificate;
import javax.net.ssl.TrustManager;
import javax.net.ssl.X509TrustManager;

/** Trusts the JVM's own CAs, and those that ca.pem has at the time of the handshake. Only S3A uses this. */
public final class CaTrustManager implements X509TrustManager {
    private static final Path FILE = PodFile.DIRECTORY.resolve("ca.pem");

    private final X509TrustManager jvm;

    private CaTrustManager(X509TrustManager jvm) {
        this.jvm = jvm;
    }

    /** Null if the pod has no ca.pem. */
    public static TrustManager[] trustManagers() throws IOException, GeneralSecurityException {
        return Files.exists(FILE) ? new TrustManager[] {new CaTrustManager(Tls.trustManager(null))} : null;
    }

    @Override
    public void checkServerTrusted(X509Certificate[] chain, String authType) throws CertificateException {
        try {
            Tls.trustManager(FILE).checkServerTrusted(chain, authType);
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
}
