package dev.s3mount.hook;

import java.nio.ByteBuffer;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassVisitor;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;
import org.objectweb.asm.Type;

/**
 * Replaces single calls in a class file with calls of hooks, which are static methods of another class.
 *
 * <p>A hook takes the call's receiver and arguments. Any further parameter gets the calling method's parameter of that
 * type, or its {@code this} if the type is Object. No branch is added, so stack map frames stay right, and ASM need not
 * load classes to compute them.
 */
final class CallRedirector {
    private static final int VERSION_OFFSET = 4;

    private final String hooks;
    private final int version;
    private byte[] bytes;

    /** ASM refuses class files of JDKs that are newer than itself, so it is shown an older version number. */
    CallRedirector(byte[] original, String hooks) {
        this.hooks = hooks;
        version = ByteBuffer.wrap(original).getInt(VERSION_OFFSET);
        bytes = withVersion(original, Math.min(version & 0xffff, Opcodes.V25));
    }

    byte[] toBytes() {
        return withVersion(bytes, version);
    }

    private static byte[] withVersion(byte[] classFile, int version) {
        return ByteBuffer.wrap(classFile.clone())
                .putInt(VERSION_OFFSET, version)
                .array();
    }

    /**
     * Replaces the one call of `callee` in `method`. A callee "a b" is the call of b that follows one of a.
     * The hook is a name and a descriptor.
     */
    void redirect(String method, String callee, String hook) {
        if (!redirectIfDeclared(method, callee, hook)) throw new IllegalArgumentException("it has no method " + method);
    }

    /** The same for a method that only some versions of the class have. False if this one does not. */
    boolean redirectIfDeclared(String method, String callee, String hook) {
        ClassReader reader = new ClassReader(bytes);
        ClassWriter writer = new ClassWriter(reader, 0);
        Redirect redirect = new Redirect(writer, method, callee, hook);
        reader.accept(redirect, 0);
        if (redirect.declared && redirect.calls != 1) {
            throw new IllegalArgumentException(method + " calls " + callee + " " + redirect.calls + " times");
        }
        bytes = writer.toByteArray();
        return redirect.declared;
    }

    private final class Redirect extends ClassVisitor {
        private final String method;
        private final String callee;
        private final String hookName;
        private final String hookDescriptor;
        boolean declared;
        int calls;

        Redirect(ClassWriter writer, String method, String callee, String hook) {
            super(Opcodes.ASM9, writer);
            this.method = method;
            this.callee = callee;
            hookName = hook.substring(0, hook.indexOf('('));
            hookDescriptor = hook.substring(hook.indexOf('('));
        }

        @Override
        public MethodVisitor visitMethod(int access, String name, String caller, String signature, String[] thrown) {
            MethodVisitor writer = super.visitMethod(access, name, caller, signature, thrown);
            if (!name.equals(method)) return writer;
            declared = true;
            Type[] wanted = Type.getArgumentTypes(hookDescriptor);
            return new MethodVisitor(api, writer) {
                private String previous = "";

                @Override
                public void visitMethodInsn(int opcode, String owner, String called, String descriptor, boolean itf) {
                    if (callee.equals(called) || callee.equals(previous + " " + called)) {
                        calls++;
                        int onStack = Type.getArgumentCount(descriptor) + (opcode == Opcodes.INVOKESTATIC ? 0 : 1);
                        if (onStack > wanted.length) throw new IllegalArgumentException(called + " has changed");
                        for (int i = onStack; i < wanted.length; i++) {
                            visitVarInsn(Opcodes.ALOAD, slot(wanted[i], access, caller));
                        }
                        super.visitMethodInsn(Opcodes.INVOKESTATIC, hooks, hookName, hookDescriptor, false);
                    } else {
                        super.visitMethodInsn(opcode, owner, called, descriptor, itf);
                    }
                    previous = called;
                }

                @Override
                public void visitMaxs(int maxStack, int maxLocals) {
                    super.visitMaxs(maxStack + wanted.length, maxLocals);
                }
            };
        }

        /** The local variable in which the calling method has its parameter of this type. */
        private int slot(Type type, int access, String caller) {
            int slot = (access & Opcodes.ACC_STATIC) == 0 ? 1 : 0;
            if (slot == 1 && type.equals(Type.getType(Object.class))) return 0;
            for (Type parameter : Type.getArgumentTypes(caller)) {
                if (parameter.equals(type)) return slot;
                slot += parameter.getSize();
            }
            throw new IllegalArgumentException(method + " takes no " + type.getClassName());
        }
    }
}
