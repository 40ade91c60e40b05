// The clock for ages and deadlines, and every span of time that framefs goes by.
#pragma once

#include <chrono>

namespace framefs {

using Clock = std::chrono::steady_clock;

namespace timing {

using std::chrono::hours;
using std::chrono::microseconds;
using std::chrono::milliseconds;
using std::chrono::seconds;

// A change shows within two seconds. The next four add up to less than that.
// How long the kernel may keep a name or attributes.
inline constexpr milliseconds kKernelCache(900);
// How long a listing, or the answer that a file or a tree has not changed, is used without a look.
inline constexpr milliseconds kBetweenLooks(500);
// How long the source's own path is taken to lead to the same folder.
inline constexpr milliseconds kRootKept(400);
// How long a listing goes on, once it has gathered attributes for the kernel.
inline constexpr milliseconds kListingWithAttributes(50);

// One request asks about a folder several times, and a walk sends the next one at once.
inline constexpr milliseconds kBurst(2);
// A thread that has neither looked up nor listed anything for this long has ended its walk.
inline constexpr seconds kWalkPause(1);
// The least and most that a folder's unchanged times vouch for its names. Object stores have no
// times for folders.
inline constexpr seconds kListingTrusted(1);
inline constexpr seconds kWalkTrusted(30);

// The coarsest file times. Two changes within this may leave the same ones.
inline constexpr seconds kTimeGranule(2);
// Stores through a mapping change no file time until the kernel has written the page back, which
// it does after 30 seconds.
inline constexpr seconds kMappedWritesSettle(60);
// An append sets the mtime first and the size later. This is the longest wait for the second.
inline constexpr milliseconds kAppendFinishes(128);
// A source that ends too early, and was written within this, may be in the middle of a write.
inline constexpr seconds kStillWriting(10);
// The longest that a query waits for logrotate to finish its renames or a copy.
inline constexpr seconds kRotationEnds(4);
// The least and most that `find --follow` waits between its steps. Longer steps get longer pauses.
inline constexpr milliseconds kLeastFollowPause(200);
inline constexpr milliseconds kMostFollowPause(800);
// How long one step of a follower lets new or touched files hold up the logs that have grown.
inline constexpr milliseconds kMostForOtherFiles(300);
// A follower goes into an archive once that has not been written for this long.
inline constexpr seconds kArchiveQuiet(1);
// A follower keeps a file open for this long after it has gone, and waits as long for a copy to
// grow.
inline constexpr seconds kGoneLogKept(15);
// Lets a reader that has just found a file's last page finish with it before the size grows.
inline constexpr milliseconds kPageGrace(1);
// The longest that a reply waits while the kernel is given a new size.
inline constexpr milliseconds kCorrection(500);
// A caller that was told ESTALE sends each request of its second try within this.
inline constexpr seconds kSecondTry(2);

// The longest that a lookup or a listing waits for a file's first bytes. The kernel holds up all
// other lookups in the folder meanwhile.
inline constexpr seconds kProbeWait(1);
// The kernel breaks a lease by force after 45 seconds.
inline constexpr seconds kLeaseBroken(60);
inline constexpr milliseconds kLeasePoll(10);

// A source that no one has open is closed after this, so that deleting it frees its space.
inline constexpr seconds kDescriptorIdle(1);
// A query's result is kept this long after its last use, for a reader that opens it again.
inline constexpr seconds kResultKept(5);
// A piece that was read ahead, or read in part, and has not been asked for since.
inline constexpr seconds kProbation(2);
// A decoder that has stood still for this long has no reader in mid-stride.
inline constexpr milliseconds kDecoderIdle(50);
// How often a claim for memory looks for an idle decoder, and when it stops waiting for room.
inline constexpr milliseconds kMemoryPoll(20);
inline constexpr seconds kMemoryStarved(1);

// Ctrl-C must free a caller within a second.
inline constexpr milliseconds kInterruptPoll(100);
// Between rounds of closing what is idle and saving what is new.
inline constexpr seconds kHousekeeping(1);
// How soon another request thread starts when all are stuck, or callers take turns.
inline constexpr milliseconds kStallCheck(10);
// How long a request thread polls for the next request, before it goes to sleep.
inline constexpr microseconds kRequestPolling(60);
// How often a request thread is woken until it has ended.
inline constexpr milliseconds kStopPoll(1);

// Between savings of the checkpoints that reads have left.
inline constexpr seconds kBetweenSaves(5);
// Noting that an index has been used is a write to a disk or a server.
inline constexpr seconds kIndexUseGranule(60);
// No writer of an index takes this long, so its temporary file has been abandoned.
inline constexpr hours kAbandoned(1);

// A temporary failure is logged again after this.
inline constexpr seconds kLogQuiet(60);
inline constexpr milliseconds kProgressRedraw(100);

}  // namespace timing

}  // namespace framefs
