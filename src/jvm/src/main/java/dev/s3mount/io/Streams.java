package dev.s3mount.io;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;

/** What InputStream can do by itself only since Java 9. */
public final class Streams {
    private static final int BLOCK_BYTES = 128 * 1024;

    private Streams() {}

    public static void copy(InputStream in, OutputStream out, long limit) throws IOException {
        byte[] block = new byte[BLOCK_BYTES];
        for (long left = limit; left > 0; ) {
            int count = in.read(block, 0, (int) Math.min(block.length, left));
            if (count < 0) return;
            out.write(block, 0, count);
            left -= count;
        }
    }

    public static byte[] read(InputStream in, int limit) throws IOException {
        ByteArrayOutputStream bytes = new ByteArrayOutputStream();
        copy(in, bytes, limit);
        return bytes.toByteArray();
    }
}
