#include "fs/follow/follower.h"

#include "cache/source_walk.h"
#include "fs/logs/rotations.h"

namespace framefs {
namespace {

class ListingVisitor final : public SourceWalk::Visitor {
 public:
  ListingVisitor(FollowedFiles& files, std::vector<SearchScope::Failure>& failures)
      : files_(files), failures_(failures) {}

  Status OnFile(SourceWalk::WalkedFile file) override {
    files_.Note(file.path, file.stat);
    return OkStatus();
  }
  void OnFailure(const std::string& path, const Status& cause) override {
    failures_.push_back({path, cause});
  }

 private:
  FollowedFiles& files_;
  std::vector<SearchScope::Failure>& failures_;
};

}  // namespace

Follower::~Follower() { interest_ = CallerInterest::kMustStop; }

void Follower::Redirect(const std::string& from, const std::string& to) {
  for (auto* const paths : {&settings_.named_files, &settings_.folders}) {
    if (paths->erase(from) > 0) paths->insert(to);
  }
}

void Follower::List(SearchResult& result) {
  std::vector<SearchScope::Failure> failures;
  ListingVisitor visitor(files_, failures);
  for (const std::string& folder : settings_.folders) {
    SourceWalk(engine_, {}, /*is_recursive=*/false, visitor).Walk(folder);
    if (const Status there = engine_.tree.Stat(folder).status(); absl::IsNotFound(there))
      failures.push_back({folder, there});
  }
  absl::flat_hash_set<std::string> failing;
  for (SearchScope::Failure& failure : failures) {
    failing.insert(failure.path);
    if (!failing_folders_.contains(failure.path)) result.failures.push_back(std::move(failure));
  }
  failing_folders_ = std::move(failing);

  for (const std::string& path : settings_.named_files) {
    const StatusOr<FileStat> stat = engine_.tree.Stat(path);
    if (!stat.ok()) continue;
    // It may have been passed over under another name.
    FollowedFile& named = files_.Note(path, *stat);
    named.is_wanted_only_as_copy = false;
    if (named.log.bookmark.position != FollowedLog::kPastAll) continue;
    named.log.bookmark = {};
    named.held = nullptr;
    named.has_news = true;
  }
  // The last lines of a named log may be in a rotation by the time that they are seen.
  for (const auto& [path, stat, is_beside_log] : ListRotationsOf(engine_, settings_.named_files)) {
    const bool is_known = files_.Knows(path, stat);
    FollowedFile& rotation = files_.Note(path, stat);
    if (is_known) continue;
    rotation.starts_at_its_end = is_first_step_;
    rotation.is_wanted_only_as_copy = !is_beside_log;
  }
}

// Large files have passes of their own, so that the others need not wait for one.
void Follower::StartSlowPass(std::vector<FollowedFile*> news, bool takes_large_files) {
  constexpr uint64_t kLarge = 64 * kMiB;
  constexpr ptrdiff_t kMostOfEachKind = 3;  // Each has decoders of its own.
  // The members of an archive that is lent are not known here, so what may be its copy must wait.
  const auto may_be_copy_of_lent = [&](const FollowedFile& file) {
    return file.walk && std::ranges::any_of(slow_passes_, [&](const SlowPass& pass) {
             return std::ranges::any_of(pass.stems_of_archives, [&](const std::string& stem) {
               return ExtendsName(NameOf(file.path), stem);
             });
           });
  };
  std::erase_if(news, [&](const FollowedFile* file) {
    return !file->needs_slow_pass || (CostOfSearch(*file) > kLarge) != takes_large_files ||
           may_be_copy_of_lent(*file);
  });
  if (news.empty() || std::ranges::count(slow_passes_, takes_large_files,
                                         &SlowPass::has_large_files) == kMostOfEachKind)
    return;
  SlowPass& slow = slow_passes_.emplace_back();
  slow.has_large_files = takes_large_files;
  for (FollowedFile* const file : news) {
    file->needs_slow_pass = false;
    if (file->walk) slow.stems_of_archives.push_back(file->stem);
  }
  slow.files = files_.Lend(news);
  slow.day = day_;
  slow.ended = std::async(std::launch::async, [this, &slow, news, settings = settings_] {
    FollowPass pass(engine_, *slow.files, settings, WorkAllowance::WhileWanted(interest_));
    pass.Plan(news);
    return pass.Search(slow.day);
  });
}

Status Follower::TakeBackEndedPasses() {
  for (auto pass = slow_passes_.begin(); pass != slow_passes_.end();) {
    if (pass->ended.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
      ++pass;
      continue;
    }
    const Status status = pass->ended.get();
    files_.TakeBack(*pass->files);
    if (!day_) day_ = pass->day;
    pass = slow_passes_.erase(pass);
    RETURN_IF_ERROR(status);
  }
  return OkStatus();
}

void Follower::WaitForSlowPasses() const {
  for (const SlowPass& pass : slow_passes_) pass.ended.wait();
}

void Follower::CloseFiles() {
  files_.CloseOldest();
  engine_.descriptors.CloseIdle();
  engine_.tree.CloseIdle();
}

StatusOr<std::chrono::milliseconds> Follower::Step() {
  // Even bzip2 decodes this in half a second.
  constexpr uint64_t kQuickToSearch = 16 * kMiB;
  // Of all that has been read, only the ends of the files that are growing will be wanted again.
  constexpr uint64_t kRoomForEnds = 8 * kMiB;
  const Clock::time_point start = Clock::now();
  RETURN_IF_ERROR(TakeBackEndedPasses());
  SearchResult result;
  files_.BeginListing();
  List(result);
  const std::vector<FollowedFile*> news = files_.EndListing();

  // All that is there at the start is merged by time, however long that takes.
  FollowPass pass(engine_, files_, settings_,
                  is_first_step_ ? WorkAllowance::Unlimited() : WorkAllowance::UpTo(kQuickToSearch),
                  is_first_step_);
  const bool has_planned_all = pass.Plan(news);
  RETURN_IF_ERROR(pass.Search(day_));
  is_first_step_ = false;
  // This comes before the new slow passes, since a large stream that grows needs one at each step.
  if (slow_passes_.empty()) engine_.cache.ShrinkTo(kRoomForEnds);
  for (const bool takes_large_files : {true, false}) StartSlowPass(news, takes_large_files);
  for (const std::string& path : files_.TakeLogsEmptiedWithoutCopy())
    result.remarks.AddEmptiedLog(path);
  settings_.sinks.tell(result);
  CloseFiles();
  if (!has_planned_all) return std::chrono::milliseconds(0);
  const auto took = std::chrono::ceil<std::chrono::milliseconds>(Clock::now() - start);
  return std::clamp(4 * took, timing::kLeastFollowPause, timing::kMostFollowPause);
}

}  // namespace framefs
