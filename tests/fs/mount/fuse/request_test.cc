#include "fs/mount/fuse/request.h"

#include <fcntl.h>
#include <gtest/gtest.h>
#include <linux/fuse.h>
#include <unistd.h>

#include "cache/base/posix.h"

namespace framefs::test {
namespace {

// What the kernel is sent besides, after libfuse has come back with `result`.
std::optional<fuse_out_header> SentAfter(int result) {
  std::array<int, 2> ends{};
  EXPECT_EQ(pipe2(ends.data(), O_NONBLOCK), 0);
  const Fd from(ends[0]);
  const Fd device(ends[1]);
  Request::NoteReceived({device.get(), 77});
  // Nothing here looks into it.
  Request request(reinterpret_cast<fuse_req_t>(&ends));
  EXPECT_EQ(request.Reply([&](fuse_req_t) { return result; }), result == 0);
  EXPECT_FALSE(request.is_open());
  fuse_out_header sent{};
  return read(from.get(), &sent, sizeof sent) == sizeof sent ? std::optional(sent) : std::nullopt;
}

TEST(Request, ReplyThatFailsIsFollowedByAnError) {
  const fuse_out_header sent = SentAfter(-EINVAL).value_or(fuse_out_header());
  EXPECT_EQ(sent.len, sizeof sent);
  EXPECT_EQ(sent.unique, 77);
  EXPECT_EQ(sent.error, -EIO);
}

TEST(Request, ReplyThatIsTakenOrNoLongerAwaitedIsTheLast) {
  EXPECT_FALSE(SentAfter(0));
  EXPECT_FALSE(SentAfter(-ENOENT));
}

}  // namespace
}  // namespace framefs::test
