<?xml version="1.0" encoding="UTF-8"?>
<!-- The jar that pods get as /mnt/.s3mount/s3mount.jar. `npm run build` and the Dockerfile both build it from here. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>dev.s3mount</groupId>
  <artifactId>s3mount</artifactId>
  <version>0</version>

  <properties>
    <out>${project.basedir}/../../dist/maven</out>
    <!-- The oldest that the jar runs with: those of Spark 3.5, and the SDK of Spark 4.0. -->
    <maven.compiler.release>8</maven.compiler.release>
    <hadoop.version>3.3.4</hadoop.version>
    <sdk1.version>1.12.262</sdk1.version>
    <sdk2.version>2.24.6</sdk2.version>
    <project.build.sourceEncoding>UTF-8</project.build.sourceEncoding>
    <!-- The same sources give the same bytes. -->
    <project.build.outputTimestamp>2000-01-01T00:00:00Z</project.build.outputTimestamp>
  </properties>

  <dependencies>
    <!-- Shaded into the jar, with its licence in META-INF/licenses. -->
    <dependency>
      <groupId>org.ow2.asm</groupId>
      <artifactId>asm</artifactId>
      <version>9.11.1</version>
    </dependency>
    <!-- The rest is for compiling only. In a pod, the jar uses what the image has. -->
    <dependency>
      <groupId>org.apache.hadoop</groupId>
      <artifactId>hadoop-client-api</artifactId>
      <version>${hadoop.version}</version>
      <scope>provided</scope>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>org.apache.hadoop</groupId>
      <artifactId>hadoop-aws</artifactId>
      <version>${hadoop.version}</version>
      <scope>provided</scope>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>com.amazonaws</groupId>
      <artifactId>aws-java-sdk-core</artifactId>
      <version>${sdk1.version}</version>
      <scope>provided</scope>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>com.amazonaws</groupId>
      <artifactId>aws-java-sdk-s3</artifactId>
      <version>${sdk1.version}</version>
      <scope>provided</scope>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>software.amazon.awssdk</groupId>
      <artifactId>auth</artifactId>
      <version>${sdk2.version}</version>
      <scope>provided</scope>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>software.amazon.awssdk</groupId>
      <artifactId>identity-spi</artifactId>
      <version>${sdk2.version}</version>
      <scope>provided</scope>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>software.amazon.awssdk</groupId>
      <artifactId>utils</artifactId>
      <version>${sdk2.version}</version>
      <scope>provided</scope>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
  </dependencies>

  <build>
    <directory>${out}</directory>
    <finalName>s3mount</finalName>
    <plugins>
      <plugin>
        <artifactId>maven-resources-plugin</artifactId>
        <version>3.3.1</version>
      </plugin>
      <plugin>
        <artifactId>maven-compiler-plugin</artifactId>
        <version>3.13.0</version>
        <configuration>
          <!-- Scala's named arguments, as in dbutils.fs.mount(source = …), need the parameters' names. -->
          <parameters>true</parameters>
          <!-- Newer compilers warn about release 8 itself. -->
          <compilerArgs><arg>-Xlint:all,-options</arg><arg>-Werror</arg></compilerArgs>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-surefire-plugin</artifactId>
        <version>3.5.2</version>
        <!-- The tests are in test/spark. -->
        <executions><execution><id>default-test</id><phase>none</phase></execution></executions>
      </plugin>
      <plugin>
        <artifactId>maven-jar-plugin</artifactId>
        <version>3.4.2</version>
        <configuration>
          <archive>
            <addMavenDescriptor>false</addMavenDescriptor>
            <manifestEntries><Premain-Class>dev.s3mount.Agent</Premain-Class></manifestEntries>
          </archive>
        </configuration>
      </plugin>
      <plugin>
        <artifactId>maven-shade-plugin</artifactId>
        <version>3.6.2</version>
        <executions><execution><goals><goal>shade</goal></goals></execution></executions>
        <configuration>
          <createDependencyReducedPom>false</createDependencyReducedPom>
          <!-- The jar joins users' class paths, which may have another version of ASM. -->
          <relocations>
            <relocation><pattern>org.objectweb</pattern><shadedPattern>dev.s3mount.shaded</shadedPattern></relocation>
          </relocations>
          <filters>
            <filter><artifact>org.ow2.asm:asm</artifact><includes><include>org/objectweb/asm/*</include></includes></filter>
          </filters>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
