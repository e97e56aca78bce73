package dev.s3mount.s3a.hook;

import java.io.ByteArrayOutputStream;
import java.io.DataOutputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.List;

/**
 * Points single calls of a class at static methods of another. No instruction moves, so jumps and stack maps stay
 * right and no bytecode library is needed. The format is chapter 4 of the JVM Specification.
 */
final class ClassFile {
  private static final int POOL_COUNT = 8;
  private static final byte UTF8 = 1;
  private static final byte LONG = 5;
  private static final byte DOUBLE = 6;
  private static final byte CLASS = 7;
  private static final byte METHOD = 10;
  private static final byte INTERFACE_METHOD = 11;
  private static final byte NAME_AND_TYPE = 12;
  /** The bytes that follow a constant's tag, by tag. Text has its own length on top. */
  private static final int[] SIZES = {0, 2, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2};

  private static final byte INVOKE_VIRTUAL = (byte) 0xb6;
  private static final byte INVOKE_STATIC = (byte) 0xb8;
  private static final byte INVOKE_INTERFACE = (byte) 0xb9;

  private final String hooks;
  private final ByteBuffer bytes;
  /** Where each constant starts. */
  private final int[] constants;
  private final int poolEnd;
  private final ByteArrayOutputStream added = new ByteArrayOutputStream();
  private int poolCount;

  ClassFile(byte[] original, String hooks) {
    this.hooks = hooks;
    bytes = ByteBuffer.wrap(original.clone());
    poolCount = u2(POOL_COUNT);
    constants = new int[poolCount];
    int at = POOL_COUNT + 2;
    for (int i = 1; i < poolCount; i++) {
      constants[i] = at;
      byte tag = bytes.get(at);
      at += 1 + SIZES[tag] + (tag == UTF8 ? u2(at + 1) : 0);
      if (tag == LONG || tag == DOUBLE) i++;
    }
    poolEnd = at;
  }

  boolean declares(String method) {
    return !bodies(method).isEmpty();
  }

  /** Replaces the one call of `callee` in `method`, and returns where it is. A receiver becomes the first argument. */
  int redirect(String method, String callee, String hook, String descriptor) throws IOException {
    return redirect(method, null, callee, hook, descriptor);
  }

  /** The same for the call that comes straight after one of `previous`. */
  int redirect(String method, String previous, String callee, String hook, String descriptor) throws IOException {
    List<Integer> calls = new ArrayList<>();
    for (int[] body : bodies(method)) {
      for (int at = body[0]; at + 2 < body[1]; at++) {
        if (callee.equals(calledAt(at)) && (previous == null || previous.equals(calledAt(at - 3)))) calls.add(at);
      }
    }
    if (calls.size() != 1) throw new IOException(method + " calls " + callee + " " + calls.size() + " times");
    int at = calls.get(0);
    // The two further bytes of this instruction become nop.
    if (bytes.get(at) == INVOKE_INTERFACE) bytes.putShort(at + 3, (short) 0);
    int target = add(METHOD, add(CLASS, add(hooks)), add(NAME_AND_TYPE, add(hook), add(descriptor)));
    bytes.put(at, INVOKE_STATIC).putShort(at + 1, (short) target);
    return at;
  }

  /** Replaces the instructions that end at `end`. In `expected`, -1 stands for any byte. */
  void replaceBefore(int end, int[] expected, int[] replacement) throws IOException {
    for (int i = 0; i < expected.length; i++) {
      int at = end - expected.length + i;
      if (expected[i] != -1 && bytes.get(at) != (byte) expected[i]) throw new IOException("a call has other arguments");
      bytes.put(at, (byte) replacement[i]);
    }
  }

  byte[] toBytes() {
    byte[] old = bytes.putShort(POOL_COUNT, (short) poolCount).array();
    ByteBuffer whole = ByteBuffer.allocate(old.length + added.size());
    return whole.put(old, 0, poolEnd).put(added.toByteArray()).put(old, poolEnd, old.length - poolEnd).array();
  }

  /** The start and end of the code of each method of this name. */
  private List<int[]> bodies(String method) {
    List<int[]> bodies = new ArrayList<>();
    int at = poolEnd + 8 + 2 * u2(poolEnd + 6);
    // Fields, then methods. They have the same layout, and only methods have code.
    for (int table = 0; table < 2; table++) {
      int members = u2(at);
      at += 2;
      for (; members > 0; members--) {
        boolean wanted = text(u2(at + 2)).equals(method);
        int attributes = u2(at + 6);
        at += 8;
        for (; attributes > 0; attributes--) {
          if (wanted && text(u2(at)).equals("Code")) bodies.add(new int[] {at + 14, at + 14 + bytes.getInt(at + 10)});
          at += 6 + bytes.getInt(at + 2);
        }
      }
    }
    return bodies;
  }

  private String calledAt(int at) {
    byte opcode = bytes.get(at);
    if (opcode != INVOKE_VIRTUAL && opcode != INVOKE_STATIC && opcode != INVOKE_INTERFACE) return null;
    int index = u2(at + 1);
    if (index >= constants.length || constants[index] == 0) return null;
    byte tag = bytes.get(constants[index]);
    if (tag != METHOD && tag != INTERFACE_METHOD) return null;
    return text(u2(constants[u2(constants[index] + 3)] + 1));
  }

  private String text(int index) {
    return new String(bytes.array(), constants[index] + 3, u2(constants[index] + 1), StandardCharsets.UTF_8);
  }

  private int u2(int at) {
    return Short.toUnsignedInt(bytes.getShort(at));
  }

  private int add(String text) throws IOException {
    added.write(UTF8);
    new DataOutputStream(added).writeUTF(text);
    return poolCount++;
  }

  private int add(byte tag, int... references) throws IOException {
    added.write(tag);
    for (int reference : references) new DataOutputStream(added).writeShort(reference);
    return poolCount++;
  }
}
