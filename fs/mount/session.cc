#include "fs/mount/session.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <memory>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "fs/mount/preflight.h"
#include "fs/mount/request_loop.h"
#include "fs/mount/server.h"
#include "fs/report.h"

namespace framefs {
namespace {

using Session = std::unique_ptr<fuse_session, decltype(&fuse_session_destroy)>;

// libfuse and fusermount3 print their own complaints, in several lines and without a cure.
class CapturedStderr {
 public:
  CapturedStderr() { dup2(file_.get(), STDERR_FILENO); }
  ~CapturedStderr() { dup2(original_.get(), STDERR_FILENO); }

  std::string text() const {
    std::string text(4 * kKiB, '\0');
    text.resize(ReadAt(file_.get(), 0, AsMutableBytes(text)).value_or(0));
    return text;
  }

 private:
  Fd original_{fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0)};
  Fd file_{memfd_create("stderr", MFD_CLOEXEC)};
};

// Later options win, so those that make the mount safe come last.
std::string FuseOptions(const Options& options, const std::string& source) {
  std::vector<std::string> list = options.for_fuse;
  list.push_back("fsname=" + source);
  for (std::string& option : list)
    option = absl::StrReplaceAll(option, {{"\\", "\\\\"}, {",", "\\,"}});
  list.emplace_back("subtype=framefs,ro,nosuid,nodev,default_permissions");
  return absl::StrJoin(list, ",");
}

StatusOr<Session> Mount(Server& server, const Options& options, const MountPaths& paths) {
  std::string name = "framefs";
  std::string list = "-o" + FuseOptions(options, paths.source);
  std::array<char*, 3> words = {name.data(), list.data(), nullptr};
  fuse_args arguments = FUSE_ARGS_INIT(2, words.data());
  const CapturedStderr captured;
  Session session(
      fuse_session_new(&arguments, &Server::Operations(), sizeof(fuse_lowlevel_ops), &server),
      fuse_session_destroy);
  fuse_opt_free_args(&arguments);
  // The handlers come first, so that no signal can leave the mount behind.
  if (session == nullptr || fuse_set_signal_handlers(session.get()) != 0 ||
      fuse_session_mount(session.get(), paths.mount_point.c_str()) != 0) {
    return ExplainMountFailure(captured.text(), paths.mount_point);
  }
  return session;
}

// Over a network, handlers mostly wait, and each one more is another request in flight.
Receivers ReceiversFor(const Engine& engine, const FileStat& root) {
  const size_t threads = std::max<size_t>(engine.options.threads, 2);
  const size_t most = threads + 62;
  return engine.tree.IsLocal(root) ? Receivers{1, threads, most}
                                   : Receivers{threads + 14, threads + 14, most};
}

}  // namespace

Status RunMount(const std::string& source, const std::string& mount_point, const Options& options,
                bool foreground) {
  ASSIGN_OR_RETURN(MountPaths paths, CheckMountPaths(source, mount_point));
  RETURN_IF_ERROR(CheckFuseDevice());
  Engine engine(std::move(paths.root), options.engine, Report);
  ASSIGN_OR_RETURN(const Identity root, engine.prober.Identify(""));
  MountState state(engine, options, root, paths.only_file);
  Server server(state);
  ASSIGN_OR_RETURN(const Session session, Mount(server, options, paths));

  engine.store.CheckWritable();  // while there still is a terminal to warn on
  // Nothing answers yet, so only what the kernel knows by itself may be asked.
  const StatusOr<FileStat> own = StatAt(AT_FDCWD, paths.mount_point.c_str(), AT_STATX_DONT_SYNC);
  if (own.ok() && own->device != root.stat.device) engine.tree.Hide(own->device);
  Status status = fuse_daemonize(foreground ? 1 : 0) == 0
                      ? OkStatus()
                      : At(FromErrno(), "cannot start the daemon");
  if (status.ok()) {
    if (!foreground) ReportToSyslog();
    status = RunRequestLoop(session.get(), ReceiversFor(engine, root.stat),
                            [&] { server.Start(session.get()); });
    server.Stop();
  }
  fuse_session_unmount(session.get());
  // Only now, since the way to index_dir may have led through the mount, which no longer answers.
  state.saved_notes.Save();
  fuse_remove_signal_handlers(session.get());
  return status;
}

}  // namespace framefs
