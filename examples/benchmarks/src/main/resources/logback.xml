<configuration>
  <!-- Standard output is for figures. -->
  <appender name="stderr" class="ch.qos.logback.core.ConsoleAppender">
    <target>System.err</target>
    <encoder>
      <pattern>%level %logger: %msg%n</pattern>
    </encoder>
  </appender>
  <!-- The benchmarks make long waits on purpose. Their lines are written, and dropped here. -->
  <logger name="dev.holdfast.waits" additivity="false"/>
  <root level="warn">
    <appender-ref ref="stderr"/>
  </root>
</configuration>
