import io.delta.storage.HDFSLogStore;
import io.delta.storage.LogStore;
import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.nio.file.FileAlreadyExistsException;
import java.util.List;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.Path;

/** Commits its name to each path that it is sent, as Delta commits a version of a table, and says how that went. */
class LogWriter {
    public static void main(String[] name) throws Exception {
        Configuration conf = new Configuration();
        LogStore log = new HDFSLogStore(conf);
        BufferedReader paths = new BufferedReader(new InputStreamReader(System.in));
        for (String path; (path = paths.readLine()) != null; ) {
            try {
                log.write(new Path(path), List.of(name).iterator(), false, conf);
                System.out.println("won");
            } catch (FileAlreadyExistsException e) {
                System.out.println("lost");
            }
        }
    }
}
