#include "tests/mount/slow_source.h"

#include <fcntl.h>
#include <fuse.h>
#include <sys/mount.h>
#include <unistd.h>

#include <filesystem>
#include <stdexcept>

namespace framefs::test {
namespace {

constexpr std::chrono::milliseconds kLatency(20);
constexpr unsigned kMostRequestsAtOnce = 100;

void RaiseTo(uint64_t value, std::atomic<uint64_t>& highest) {
  for (uint64_t seen = highest; seen < value;) {
    if (highest.compare_exchange_weak(seen, value)) break;
  }
}

}  // namespace

struct SlowSource::Operations {
  static SlowSource& Self() { return *static_cast<SlowSource*>(fuse_get_context()->private_data); }

  static void* Initialize(fuse_conn_info* connection, fuse_config* config) {
    connection->max_background = connection->congestion_threshold = kMostRequestsAtOnce;
    const bool caches = Self().manner_ == Manner::kUnchanging;
    config->entry_timeout = config->attr_timeout = config->negative_timeout = caches ? 600 : 0;
    config->kernel_cache = caches ? 1 : 0;
    return &Self();
  }

  static int GetAttributes(const char* path, struct stat* found, fuse_file_info*) {
    Self().Wait();
    if (lstat((Self().folder_ + path).c_str(), found) != 0) {
      ++Self().missing_names_;
      return -ENOENT;
    }
    if (Self().manner_ == Manner::kLikeSshfs)
      found->st_ctim = found->st_mtim = {found->st_mtim.tv_sec, 0};
    return 0;
  }

  // A server's listing has the attributes too.
  static int List(const char* path, void* listing, fuse_fill_dir_t add, off_t first,
                  fuse_file_info*, fuse_readdir_flags) {
    if (first == 0) Self().Wait();
    off_t position = 0;
    for (const auto& entry : std::filesystem::directory_iterator(Self().folder_ + path)) {
      struct stat found {};
      if (++position <= first || lstat(entry.path().c_str(), &found) != 0) continue;
      if (add(listing, entry.path().filename().c_str(), &found, position, FUSE_FILL_DIR_PLUS) != 0)
        break;
    }
    return 0;
  }

  static int Open(const char* path, fuse_file_info* handle) {
    RaiseTo(++Self().opens_, Self().most_opens_at_once_);
    Self().Wait();
    --Self().opens_;
    const int fd = open((Self().folder_ + path).c_str(), O_RDONLY | O_CLOEXEC);
    handle->fh = static_cast<uint64_t>(fd);
    return fd < 0 ? -errno : 0;
  }

  static int Close(const char*, fuse_file_info* handle) {
    return close(static_cast<int>(handle->fh));
  }

  static int Read(const char* path, char* out, size_t size, off_t offset, fuse_file_info* handle) {
    SlowSource& self = Self();
    if (std::string_view(path).starts_with(kHeldPrefix)) {
      ++self.held_reads_;
      while (self.holds_) std::this_thread::sleep_for(kLatency);
      --self.held_reads_;
    }
    self.Wait();
    const ssize_t filled = pread(static_cast<int>(handle->fh), out, size, offset);
    if (filled < 0) return -errno;
    ++self.reads_;
    self.bytes_fetched_ += static_cast<uint64_t>(filled);
    return static_cast<int>(filled);
  }
};

SlowSource::SlowSource(std::string folder, std::string mount_point, Manner manner)
    : folder_(std::move(folder)), mount_point_(std::move(mount_point)), manner_(manner) {
  const fuse_operations operations{.getattr = Operations::GetAttributes,
                                   .open = Operations::Open,
                                   .read = Operations::Read,
                                   .release = Operations::Close,
                                   .readdir = Operations::List,
                                   .init = Operations::Initialize};
  fuse_args arguments{};
  fuse_opt_add_arg(&arguments, "slow_source");
  fuse_ = fuse_new(&arguments, &operations, sizeof(operations), this);
  fuse_opt_free_args(&arguments);
  std::filesystem::create_directory(mount_point_);
  if (fuse_ == nullptr || fuse_mount(fuse_, mount_point_.c_str()) != 0)
    throw std::runtime_error("cannot mount the slow source");
  server_ = std::thread([this] {
    fuse_loop_config* const config = fuse_loop_cfg_create();
    fuse_loop_cfg_set_max_threads(config, kMostRequestsAtOnce);
    fuse_loop_mt(fuse_, config);
    fuse_loop_cfg_destroy(config);
  });
}

SlowSource::~SlowSource() {
  Release();
  umount2(mount_point_.c_str(), MNT_FORCE | MNT_DETACH);
  server_.join();
  fuse_unmount(fuse_);
  fuse_destroy(fuse_);
}

void SlowSource::Wait() {
  if (!waits_) return;
  const uint64_t chain = round_trips_ + 1;
  std::this_thread::sleep_for(kLatency);
  RaiseTo(chain, round_trips_);
}

}  // namespace framefs::test
