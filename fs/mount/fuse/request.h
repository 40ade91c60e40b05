// The duty to answer one request of the kernel. Its caller cannot even be killed until that is
// done, so every reply goes through here.
#pragma once

#include <fuse_lowlevel.h>

#include <cstdint>
#include <utility>

namespace framefs {

// If it is destroyed unanswered, or if its reply fails, the caller gets EIO. Not thread-safe.
class Request {
 public:
  // How the kernel knows a request. libfuse keeps that to itself.
  struct KernelId {
    int device = -1;
    uint64_t id = 0;
  };
  // To be called before this thread has libfuse process a request.
  static void NoteReceived(KernelId kernel_id);

  // One that has been answered. Replies to it do nothing.
  Request() = default;
  // For the request that this thread is processing.
  explicit Request(fuse_req_t request);
  Request(Request&& other) noexcept
      : request_(std::exchange(other.request_, nullptr)), kernel_id_(other.kernel_id_) {}
  Request& operator=(Request&& other) noexcept {
    std::swap(request_, other.request_);
    std::swap(kernel_id_, other.kernel_id_);
    return *this;
  }
  ~Request();

  bool is_open() const { return request_ != nullptr; }
  // Only while it is open.
  fuse_req_t get() const { return request_; }

  // `send` is a fuse_reply function. Returns whether the kernel took the reply.
  bool Reply(auto send, auto... arguments) {
    return is_open() && Finish(send(std::exchange(request_, nullptr), arguments...));
  }
  // With 0, this is the reply of a call that has no result.
  void ReplyError(int error) { Reply(fuse_reply_err, error); }

 private:
  bool Finish(int result) const;

  fuse_req_t request_ = nullptr;
  KernelId kernel_id_;
};

}  // namespace framefs
