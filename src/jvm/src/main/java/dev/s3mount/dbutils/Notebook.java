package dev.s3mount.dbutils;

import java.lang.reflect.InvocationTargetException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/**
 * What a Databricks notebook has without asking. Scala: {@code import dev.s3mount.dbutils.Notebook._}. Java:
 * {@code import static dev.s3mount.dbutils.Notebook.*}.
 */
public final class Notebook {
    public static final DBUtils dbutils = new DBUtils();

    private static final int ROW_LIMIT = 1000;

    private Notebook() {}

    /** Prints a Spark Dataset, or the result of ls or mounts, as a table. Anything else is printed as it is. */
    public static void display(Object value) {
        if (value instanceof ResultRow[] && ((ResultRow[]) value).length > 0) printTable((ResultRow[]) value);
        else if (value instanceof Object[]) System.out.println(Arrays.deepToString((Object[]) value));
        else if (value == null || !showDataset(value)) System.out.println(value);
    }

    private static boolean showDataset(Object value) {
        try {
            value.getClass().getMethod("show", int.class, boolean.class).invoke(value, ROW_LIMIT, false);
            return true;
        } catch (InvocationTargetException e) {
            throw new IllegalStateException(e.getCause().getMessage(), e.getCause());
        } catch (ReflectiveOperationException e) {
            return false;
        }
    }

    private static void printTable(ResultRow[] rows) {
        List<List<?>> lines = new ArrayList<>();
        lines.add(rows[0].columns());
        Arrays.stream(rows).limit(ROW_LIMIT).forEach(row -> lines.add(row.cells()));
        StringBuilder format = new StringBuilder();
        for (int i = 0; i < rows[0].columns().size(); i++) {
            int column = i;
            int width = lines.stream()
                    .mapToInt(line -> line.get(column).toString().length())
                    .max()
                    .getAsInt();
            format.append("%-").append(width).append("s  ");
        }
        for (List<?> line : lines) {
            System.out.println(String.format(format.toString(), line.toArray()).trim());
        }
        if (rows.length > ROW_LIMIT) System.out.println("and " + (rows.length - ROW_LIMIT) + " more rows");
    }
}
