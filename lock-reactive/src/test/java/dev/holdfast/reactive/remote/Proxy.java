package dev.holdfast.reactive.remote;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.MILLISECONDS;

import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.net.InetAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.List;
import java.util.concurrent.CopyOnWriteArrayList;
import java.util.concurrent.FutureTask;
import java.util.concurrent.locks.LockSupport;
import java.util.function.BooleanSupplier;

/** A link between a client and a server that can stall, or break at one end only. */
final class Proxy implements AutoCloseable {
  private final ServerSocket listener = new ServerSocket(0, 50, InetAddress.getLoopbackAddress());
  private final List<Socket> clients = new CopyOnWriteArrayList<>();
  private final List<Socket> servers = new CopyOnWriteArrayList<>();
  private final ByteArrayOutputStream seen = new ByteArrayOutputStream();

  /** While a direction is stalled, neither its bytes nor its end get through. */
  volatile boolean stallsRequests;

  volatile boolean stallsReplies;

  Proxy(int serverPort) throws IOException {
    daemon(
        () -> {
          while (true) {
            connect(listener.accept(), serverPort);
          }
        });
  }

  int port() {
    return listener.getLocalPort();
  }

  void stall(boolean stalled) {
    stallsRequests = stalled;
    stallsReplies = stalled;
  }

  /** The server sees the connection close; the client sees nothing. */
  void cutServerSide() throws IOException {
    stall(true);
    closeAll(servers);
  }

  /** Everything that has passed, in either direction. */
  String seen() {
    return seen.toString(UTF_8);
  }

  private void connect(Socket client, int serverPort) throws IOException {
    clients.add(client);
    try {
      Socket server = new Socket(InetAddress.getLoopbackAddress(), serverPort);
      servers.add(server);
      daemon(() -> pump(client, server, () -> stallsRequests));
      daemon(() -> pump(server, client, () -> stallsReplies));
    } catch (IOException down) {
      client.close();
    }
  }

  private void pump(Socket from, Socket to, BooleanSupplier stalled) throws IOException {
    byte[] buffer = new byte[8192];
    try {
      to.setTcpNoDelay(true);
      for (int read; (read = from.getInputStream().read(buffer)) >= 0; ) {
        waitWhile(stalled);
        seen.write(buffer, 0, read);
        to.getOutputStream().write(buffer, 0, read);
      }
    } finally {
      waitWhile(stalled);
      to.close();
    }
  }

  private static void waitWhile(BooleanSupplier stalled) {
    while (stalled.getAsBoolean()) {
      LockSupport.parkNanos(MILLISECONDS.toNanos(2));
    }
  }

  /** A task ends when its stream is closed, which nobody needs to hear of. */
  static void daemon(Task task) {
    Thread thread =
        new Thread(
            new FutureTask<>(
                () -> {
                  task.call();
                  return null;
                }),
            "link");
    thread.setDaemon(true);
    thread.start();
  }

  interface Task {
    void call() throws IOException;
  }

  private static void closeAll(List<Socket> sockets) throws IOException {
    for (Socket socket : sockets) {
      socket.close();
    }
  }

  @Override
  public void close() throws IOException {
    listener.close();
    stall(false);
    closeAll(clients);
    closeAll(servers);
  }
}
