package dev.s3mount.dbutils;

import static dev.s3mount.dbutils.Notebook.dbutils;
import static java.nio.charset.StandardCharsets.UTF_8;

import dev.s3mount.io.Json;
import dev.s3mount.io.JsonObject;
import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** Runs a call of dbutils for each line of JSON, and answers with a line. driver.py does the same for Python. */
public final class Driver {
    public static void main(String[] unused) throws Exception {
        PrintStream answers = System.out;
        BufferedReader lines = new BufferedReader(new InputStreamReader(System.in, UTF_8));
        for (String line; (line = lines.readLine()) != null; ) {
            List<?> request = (List<?>) Json.parse(line);
            ByteArrayOutputStream printed = new ByteArrayOutputStream();
            System.setOut(new PrintStream(printed, true, UTF_8));
            JsonObject answer = new JsonObject();
            try {
                answer.map.put(
                        "value",
                        plain(call(
                                (String) request.get(0),
                                request.subList(1, request.size()).toArray())));
            } catch (Exception e) {
                answer.with("error", (e instanceof InvocationTargetException ? e.getCause() : e).toString());
            }
            answers.println(Json.write(answer.with("printed", printed.toString(UTF_8))));
        }
    }

    private static Object call(String name, Object[] args) throws Exception {
        switch (name) {
            case "source":
                return MountArguments.parseSource((String) args[0]);
            case "encryption":
                return MountArguments.parseEncryption((String) args[0]);
            case "mountPoint":
                String path = MountArguments.mountName((String) args[0]);
                return List.of(path, MountArguments.objectName(path));
            case "configs":
                return ExtraConfigs.translate(args[0]);
            case "call":
                return Fs.request((String) args[0], (String) args[1], args[2]);
            case "displayMounts":
                Notebook.display(dbutils.fs.mounts());
                return null;
            default:
                return invoke(name.startsWith("fs.") ? dbutils.fs : dbutils.secrets, name.split("\\.")[1], args);
        }
    }

    private static Object invoke(Object target, String name, Object[] args) throws Exception {
        Class<?>[] types = new Class<?>[args.length];
        for (int i = 0; i < args.length; i++) {
            if (args[i] instanceof Number) args[i] = ((Number) args[i]).intValue();
            types[i] = args[i] instanceof Map
                    ? Object.class
                    : args[i] instanceof Boolean ? boolean.class : args[i] instanceof Number ? int.class : String.class;
        }
        Method method = target.getClass().getMethod(name, types);
        return method.invoke(target, args);
    }

    private static Object plain(Object value) {
        if (value instanceof MountRequest) {
            JsonObject request = JsonObject.of("spec", ((MountRequest) value).spec);
            request.map.put("keys", ((MountRequest) value).credentials);
            return request;
        }
        if (!(value instanceof ResultRow[])) return value;
        List<JsonObject> rows = new ArrayList<>();
        for (ResultRow row : (ResultRow[]) value) {
            JsonObject fields = new JsonObject();
            for (int i = 0; i < row.columns().size(); i++)
                fields.with(row.columns().get(i), row.cells().get(i));
            rows.add(fields);
        }
        return rows;
    }
}
