#include "fs/mount/fuse/session.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <unistd.h>

#include <memory>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "cache/trees.h"
#include "formats/table.h"
#include "fs/base/report.h"
#include "fs/logs/file_kind.h"
#include "fs/mount/fuse/mount_checks.h"
#include "fs/mount/fuse/request_loop.h"
#include "fs/mount/fuse/server.h"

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
  if (session == nullptr || fuse_session_mount(session.get(), paths.mount_point.c_str()) != 0) {
    return ExplainMountFailure(captured.text(), paths.mount_point, options.for_fuse);
  }
  return session;
}

// libfuse 3.14 does not know the flag, so it is set afterwards, which takes root.
bool ForbidFollowingLinks(const std::string& mount_point) {
  mount_attr change{.attr_set = MOUNT_ATTR_NOSYMFOLLOW};
  return mount_setattr(AT_FDCWD, mount_point.c_str(), 0, &change, sizeof change) == 0;
}

// Nothing answers yet, so only what the kernel knows by itself may be asked.
void HideFromItself(SourceRoot& root, const MountPaths& paths, dev_t source_device) {
  std::optional<dev_t> device;
  if (paths.is_mounted_already) {
    // The mount point is then only a descriptor.
    device = NewestMountDevice();
  } else if (const StatusOr<FileStat> own =
                 StatAt(AT_FDCWD, paths.mount_point.c_str(), AT_STATX_DONT_SYNC);
             own.ok()) {
    device = own->device;
  }
  if (device && *device != source_device) root.Hide(*device);
}

StatusOr<EntryKey> RootEntry(Engine& engine, const MountPaths& paths) {
  if (!paths.only_file) return EntryKey();
  const std::string& name = *paths.only_file;
  constexpr WorkAllowance kAllowance = WorkAllowance::Unlimited();
  if (paths.is_on_file) {
    ASSIGN_OR_RETURN(const DetectedFile detected, Detect(engine, name, kAllowance));
    return detected.has_view() ? EntryKey::OfView(name, detected.format)
                               : EntryKey::OfStoredFile(name);
  }
  // This may start threads, which would not outlive the fork. So it has an engine of its own.
  Engine probe(Fd(open(paths.root_path.c_str(), O_PATH | O_DIRECTORY | O_CLOEXEC)), paths.root_path,
               engine.options, [](const std::string&) {});
  return IsArchiveAt(probe, name) ? EntryKey{.source = name}.Entered(WayIntoArchive::kByName)
                                  : EntryKey();
}

// Over a network, handlers mostly wait, and each one more is another request in flight.
RequestThreadCounts RequestThreadCountsFor(const Engine& engine, const FileStat& root) {
  const size_t threads = std::max<size_t>(engine.options.threads, 2);
  const size_t waiting = engine.tree.RequestsAheadOf(root);
  constexpr size_t kMoreWhileStuck = 62;
  return {.for_one = std::max<size_t>(waiting, 1),
          .for_several = std::max(waiting, threads),
          .most = threads + kMoreWhileStuck};
}

Status Serve(fuse_session* session, Server& server, KernelCache& kernel, RequestThreadCounts counts,
             bool foreground) {
  if (fuse_daemonize(foreground ? 1 : 0) != 0)
    return ErrorAt(FromErrno(), "cannot start the daemon");
  if (!foreground) ReportToSyslogFromNowOn();
  Status status;
  try {
    kernel.Start(session);
    server.Start();
    status =
        CatchingExceptions([&] { return RunRequestLoop(session, counts, [&] { kernel.Stop(); }); });
  } catch (const std::system_error& error) {
    status = absl::UnavailableError(absl::StrCat("cannot start a thread: ", error.what()));
  }
  server.Stop();
  return status;
}

}  // namespace

Status RunMount(const std::string& source, const std::string& mount_point, Options options,
                bool foreground) {
  ASSIGN_OR_RETURN(MountPaths paths, CheckMountPaths(source, mount_point));
  if (!paths.is_mounted_already) RETURN_IF_ERROR(CheckFuseDevice());
  options.hides_privileges = paths.is_mounted_already;

  Engine engine(std::move(paths.root), paths.root_path, options.engine, Report);
  ASSIGN_OR_RETURN(const FileStat root, engine.tree.Stat(""));
  ASSIGN_OR_RETURN(EntryKey top, RootEntry(engine, paths));
  if (!paths.followed.empty()) engine.tree.root().TrackPath(paths.followed);
  MountState state(engine, options, std::move(top), paths.only_file.value_or(""));
  Server server(state);
  HoldEndingSignals();
  ASSIGN_OR_RETURN(const Session session, Mount(server, options, paths));
  if (options.nosymfollow && (paths.is_mounted_already || !ForbidFollowingLinks(paths.mount_point)))
    server.RefuseLinks();
  engine.index_store.CheckWritable();  // while there still is a terminal to warn on
  HideFromItself(engine.tree.root(), paths, root.device);
  Status status =
      Serve(session.get(), server, state.kernel, RequestThreadCountsFor(engine, root), foreground);
  fuse_session_unmount(session.get());
  // Only now, since the way to index_dir may have led through the mount, which no longer answers.
  SaveAllStreamIndexes(engine);
  return status;
}

}  // namespace framefs
