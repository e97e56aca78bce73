import dev.s3mount.hook.HookInstaller;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;

/** Gives the hooks a class file under the name of Hadoop's FileSystem, as a JDK of the far future would compile it. */
class Transform {
    public static void main(String[] file) throws Exception {
        ClassLoader loader = ClassLoader.getSystemClassLoader();
        byte[] bytes = loader.getResourceAsStream(file[0]).readAllBytes();
        ByteBuffer.wrap(bytes).putShort(6, (short) 200);
        byte[] hooked = new HookInstaller().transform(loader, "org/apache/hadoop/fs/FileSystem", null, null, bytes);
        if (hooked == null) return;
        boolean callsHooks = new String(hooked, StandardCharsets.ISO_8859_1).contains("dev/s3mount/hook/Hooks");
        System.out.println("version " + ByteBuffer.wrap(hooked).getShort(6) + ", hooked: " + callsHooks);
    }
}
