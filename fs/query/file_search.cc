#include "fs/query/file_search.h"

#include <algorithm>

#include "formats/core/digest.h"
#include "fs/query/frame_search.h"
#include "fs/query/line_scanner.h"
#include "fs/query/line_search.h"
#include "fs/query/sizing_search.h"

namespace framefs {

// One call of Fill. Between calls, a search holds neither filters nor a parser.
class FileSearch::FillCall final : private LineSearch::GroupReceiver {
 public:
  FillCall(FileSearch& search, Engine& engine, SearchPlan& plan, const IndexedVersionPtr& version,
           const FillLimits& limits)
      : search_(search),
        plan_(plan),
        limits_(limits),
        container_(engine, version, {.allowance = plan_.allowance}),
        enough_(limits.enough),
        frames_at_once_(limits.has_spare_cores ? 2 * engine.options.threads : 1),
        is_later_turn_(search.file_.has_value()),
        is_resuming_(search.resume_at_ > 0) {
    container_.set_reads_ahead(limits.has_spare_cores);
  }

  // Returns whether the file has ended.
  StatusOr<bool> Run() {
    if (!search_.file_) {
      ASSIGN_OR_RETURN(const bool must_search, Begin());
      if (!must_search) return true;
    }
    RETURN_IF_ERROR(OpenFrames());
    if (IsLeftOutForLackOfNames()) return true;
    // A search that has come to the end of a segment while sizing must save it, whatever waits.
    while (!has_enough() || IsAtEndOfSegment()) {
      RETURN_IF_ERROR(plan_.allowance.CheckWanted());
      if (search_.segment_ == nullptr) RETURN_IF_ERROR(BeginSegment());
      RETURN_IF_ERROR(frames_ == nullptr ? ReadNextLines() : ReadNextFrames());
      RETURN_IF_ERROR(segment().SpillNewFilters());
      if (!IsAtEndOfSegment()) continue;
      RETURN_IF_ERROR(Save(segment()));
      search_.segment_.reset();
      search_.next_group_ = 0;
      if (search_.next_segment_ * kGroupsPerSegment >= file().group_count) {
        RETURN_IF_ERROR(CheckEnd());
        return true;
      }
      // Matches are handed on after each segment of lines, unless a pause would cost the decoder.
      if (found() > 0 && !keeps_losing_its_decoder() && frames_ == nullptr) break;
    }
    if (!limits_.is_kept_open && search_.segment_ != nullptr) RETURN_IF_ERROR(DropSegmentPlan());
    return false;
  }

 private:
  SegmentPlan& segment() { return *search_.segment_; }
  // NOLINTBEGIN(bugprone-unchecked-optional-access): Begin and LoadContent set them.
  const FileShape& file() const { return *search_.file_; }
  const SlicedContent& content() const { return *content_; }
  // NOLINTEND(bugprone-unchecked-optional-access)
  SegmentPlan::File FileForSegment() { return {container_, file(), frames_.get()}; }
  uint64_t found() const { return search_.matches_.size(); }

  bool IsAtEndOfSegment() {
    return search_.segment_ != nullptr && search_.next_group_ >= segment().group_count();
  }

  // The files of a merge take turns. If this one's decoder did not outlast the wait, it has had to
  // start further back. The call is then made long enough to be worth that. The first time proves
  // nothing, since the earlier calls may have found their bytes in the cache and had no decoder.
  bool has_enough() {
    constexpr uint64_t kWorth = 16;
    if (is_resuming_ && stream_indexes_ != nullptr) {
      const uint64_t repeated = stream_indexes_->bytes_decoded_in_vain - decoded_in_vain_before_;
      if (repeated > 0 && !has_started_over_) {
        has_started_over_ = true;
        ++search_.calls_that_started_over_;
      }
      if (keeps_losing_its_decoder()) enough_ = std::max(enough_, kWorth * repeated);
    }
    return found() >= enough_;
  }
  bool keeps_losing_its_decoder() const {
    return has_started_over_ && search_.calls_that_started_over_ > 1;
  }

  // Learns the shape of the file. False if none of it is to be read.
  StatusOr<bool> Begin() {
    ASSIGN_OR_RETURN(const bool is_passed_over, PassOverByStatedTimes());
    if (is_passed_over) return false;
    if (container_.format().stores_records()) {
      ASSIGN_OR_RETURN(const LayoutPtr layout, container_.GetLayout());
      search_.file_ = {QuickHash(AsBytes(layout->details)), layout->frames.size(),
                       layout->stop.has_value()};
    } else {
      RETURN_IF_ERROR(FindShapeOfLines());
    }
    search_.statistics_.has_lines = search_.file_ && file().group_count > 0;
    search_.statistics_.has_trailer = search_.file_ && file().has_trailer;
    return search_.file_.has_value();
  }

  StatusOr<bool> PassOverByStatedTimes() {
    const query::MatchCriteria& criteria = plan_.criteria;
    const bool wants_times = plan_.goal == SearchPlan::Goal::kTimes;
    if ((!wants_times && !criteria.query.has_range()) || !criteria.time_fields.empty())
      return false;
    ASSIGN_OR_RETURN(const std::optional<StatedTimes> stated,
                     container_.format().ReadStatedTimes(container_));
    if (!stated) return false;
    const query::TimesSeen times{stated->earliest, stated->latest};
    if (!wants_times && times.Meet(criteria.range)) return false;
    search_.statistics_ = {
        .times = times, .fields_passed_over = ~LineStatistics::FieldSet{0}, .has_lines = true};
    return true;
  }

  // Current filters spare a look at the file itself.
  Status FindShapeOfLines() {
    RETURN_IF_ERROR(container_.CheckHashesAgain());
    first_filters_ = SegmentFilters::Load(
        container_, SegmentFilters::NameForGroups(0, plan_.criteria.time_fields));
    if (first_filters_ && first_filters_->is_current) {
      search_.file_ = first_filters_->file;
      return OkStatus();
    }
    ASSIGN_OR_RETURN(search_.kind_, KindOfFile(container_));
    if (!IsSearched(search_.kind_)) return OkStatus();
    // After growth, only the new part is decoded.
    if (container_.has_view() && !first_filters_) return SearchWhileSizing();
    return FindShapeOfContent();
  }

  Status FindShapeOfContent() {
    RETURN_IF_ERROR(LoadContent());
    search_.file_ = {rendering_hash_, GroupCountOf(content().readable_size()),
                     !content().failure().ok(), HasLongTrailer()};
    return OkStatus();
  }

  // It may be plain lines that a writer has appended. A line end or a size cannot be.
  bool HasLongTrailer() const {
    constexpr uint64_t kLongestHarmless = 4;
    if (layout_ == nullptr || layout_->stop || layout_->skipped.empty()) return false;
    const Layout::Gap last = layout_->skipped.back();
    return last.end == container_.source()->size() && last.end - last.begin > kLongestHarmless;
  }

  // What is learnt cannot be saved before the file's shape is known, so full segments wait.
  Status SearchWhileSizing() {
    std::vector<std::unique_ptr<SegmentPlan>> full_segments;
    const auto take = [&](GroupResult result) -> Status {
      if (search_.next_group_ == kGroupsPerSegment) {
        RETURN_IF_ERROR(segment().SpillNewFilters());
        full_segments.push_back(std::move(search_.segment_));
      }
      if (search_.segment_ == nullptr) {
        search_.segment_ = std::make_unique<SegmentPlan>(plan_, search_.next_segment_++);
        search_.next_group_ = 0;
      }
      if (search_.file_) segment().SetGroupCountOfFile(file().group_count);
      return OnGroup(std::move(result));
    };
    const auto room = [&] {
      return limits_.most_while_sizing - std::min(limits_.most_while_sizing, found());
    };
    SizingSearch sizing(plan_, limits_.has_spare_cores, {take, room});
    RETURN_IF_ERROR(container_.MakeView(sizing.feeder()));
    RETURN_IF_ERROR(FindShapeOfContent());
    if (content().failure().ok() && !layout_->stop && layout_->flaw.empty())
      RETURN_IF_ERROR(sizing.Finish(content().readable_size()));
    for (const std::unique_ptr<SegmentPlan>& full : full_segments) RETURN_IF_ERROR(Save(*full));
    if (search_.segment_ == nullptr) return OkStatus();
    segment().SetGroupCountOfFile(file().group_count);
    return segment().SpillNewFilters();
  }

  Status OpenFrames() {
    if (!container_.format().stores_records()) return OkStatus();
    ASSIGN_OR_RETURN(layout_, container_.GetLayout());
    if (QuickHash(AsBytes(layout_->details)) != file().rendering_hash ||
        layout_->frames.size() < file().group_count) {
      return SourceChanged();
    }
    ASSIGN_OR_RETURN(frames_, container_.format().OpenRecords(container_, plan_.criteria));
    // Opening them has taken a pass over the layout, which the call must be worth.
    enough_ = std::max(enough_, layout_->frames.size() * sizeof(Frame));
    return OkStatus();
  }

  bool IsLeftOutForLackOfNames() {
    LineStatistics& statistics = search_.statistics_;
    if (frames_ == nullptr || plan_.goal != SearchPlan::Goal::kMatches || !statistics.has_lines)
      return false;
    statistics.without_names = query::OutcomeOf(plan_.criteria.query, frames_->dialect());
    if (statistics.without_names != query::OpenLogOutcome::kHasNoAnswer) return false;
    statistics.fields_passed_over = ~LineStatistics::FieldSet{0};
    return true;
  }

  // A view ends at the first damage whose size nothing states. The lines after it are searched too.
  Status LoadContent() {
    if (content_) return OkStatus();
    ASSIGN_OR_RETURN(content_, container_.GetContent());
    layout_ = container_.version()->layout.Peek();
    const bool has_more_than_the_view = !content().failure().ok() && !ViewHasAllFrames();
    if (has_more_than_the_view) {
      ASSIGN_OR_RETURN(const SeekIndexPtr partial, container_.GetPartial());
      SlicedContent both_sides(partial);
      both_sides.EndWith(content().failure());
      content_ = std::move(both_sides);
    }
    rendering_hash_ = QuickHash(AsBytes(layout_ == nullptr ? "" : layout_->details));
    // The groups of `partial` are not those of the view, so their filters must not be mixed.
    if (has_more_than_the_view) ++rendering_hash_;
    if (search_.file_ && file().rendering_hash != rendering_hash_) return SourceChanged();
    const SeekIndexPtr index =
        content().readable_size() == 0 ? nullptr : content().SliceAt(0).index;
    if (index == nullptr) return OkStatus();
    stream_indexes_ = index->stream_indexes;
    decoded_in_vain_before_ = stream_indexes_->bytes_decoded_in_vain;
    // A later turn in a merge is often short. What it read ahead in a large frame might leave the
    // cache before the next turn, with the decoder past it. So the turn must first prove long.
    if (is_later_turn_ && index->streamed.front()) container_.set_reads_ahead(false);
    return OkStatus();
  }

  bool ViewHasAllFrames() const {
    const SeekIndexPtr view = container_.version()->view.Peek();
    return view == nullptr || layout_ == nullptr || view->frame_count() == layout_->frames.size();
  }

  Status BeginSegment() {
    // copytruncate leaves a hole as large as all that was ever written.
    if (!container_.has_view() && container_.version()->stat().is_sparse()) {
      RETURN_IF_ERROR(LoadContent());
      const uint64_t data = content().NextData(search_.next_segment_ * kSegmentSize);
      search_.next_segment_ = std::max(search_.next_segment_, data / kSegmentSize);
    }
    const uint64_t number = search_.next_segment_++;
    if (number > 0) first_filters_.reset();
    search_.segment_ = std::make_unique<SegmentPlan>(
        plan_, FileForSegment(), number, std::exchange(first_filters_, {}), search_.statistics_);
    // The file's own list of names is as good as a look at every frame.
    for (size_t field = 0; frames_ != nullptr && field < plan_.criteria.fields.size(); ++field) {
      if (!frames_->MayHaveField(plan_.criteria.fields[field]))
        search_.statistics_.fields_passed_over &= ~LineStatistics::SetOf(field);
    }
    return OkStatus();
  }

  // The next call plans the same segment again, and goes on at the same group.
  Status DropSegmentPlan() {
    RETURN_IF_ERROR(Save(segment()));
    search_.segment_.reset();
    --search_.next_segment_;
    return OkStatus();
  }

  Status Save(SegmentPlan& searched) {
    // Reading a small plain file costs no more than loading what was learnt of it.
    constexpr uint64_t kWorthSaving = 64 * kKiB;
    const bool is_worth_saving = container_.has_view() || search_.source_size_ >= kWorthSaving;
    // What was learnt of a shorter version must not pass for this one's.
    if (!is_worth_saving || StampOf(container_.version()->stat()) != search_.stamp_)
      return OkStatus();
    return searched.SaveNewFilters(FileForSegment());
  }

  // A file that may merely be in the middle of a write gets a remark instead of an error.
  Status CheckEnd() {
    if (!file().ends_early) return OkStatus();
    if (frames_ == nullptr) RETURN_IF_ERROR(LoadContent());
    const std::optional<Layout::Stop> stop = layout_ == nullptr ? std::nullopt : layout_->stop;
    const bool is_being_written = stop && stop->cut && (frames_ != nullptr || ViewHasAllFrames()) &&
                                  (stop->flushed || (container_.version()->snapshot() != nullptr &&
                                                     IsBeingWritten(container_.version()->stat())));
    search_.statistics_.is_unfinished = is_being_written;
    if (is_being_written) return OkStatus();
    return frames_ == nullptr ? content().failure() : layout_->damage();
  }

  // Searches the next few frames that may match, side by side.
  Status ReadNextFrames() {
    constexpr uint64_t kMostStoredAtOnce = 16 * kMiB;
    std::vector<uint64_t> groups;
    uint64_t stored = 0;
    for (GroupInSegment& next = search_.next_group_;
         next < segment().group_count() && groups.size() < frames_at_once_ &&
         stored < kMostStoredAtOnce;
         ++next) {
      if (!segment().must_read(next)) continue;
      groups.push_back(next);
      stored += layout_->frames[segment().first_group() + next].source_size;
    }
    frames_at_once_ = std::min(2 * frames_at_once_, kGroupsPerSegment);
    std::vector<GroupResult> results(groups.size());
    RETURN_IF_ERROR(container_.ForEach(groups.size(), [&](size_t i, Workspace workspace) {
      ASSIGN_OR_RETURN(results[i], SearchFrame(plan_, *frames_, segment().first_group() + groups[i],
                                               segment().needs_filters(groups[i]), workspace));
      return OkStatus();
    }));
    for (size_t i = 0; i < groups.size(); ++i) {
      results[i].failure =
          ErrorAt(results[i].failure, "block ", segment().first_group() + groups[i]);
      RETURN_IF_ERROR(TakeResult(groups[i], std::move(results[i]), /*may_grow=*/false));
    }
    return OkStatus();
  }

  // `group` is counted from the start of the segment.
  Status TakeResult(uint64_t group, GroupResult result, bool may_grow) {
    using enum SegmentPlan::GroupEnding;
    SegmentPlan::GroupEnding ending = may_grow ? kOpen : kSettled;
    if (!result.failure.ok()) ending = kFailed;
    search_.failure_.Update(result.failure);
    search_.statistics_.times.Add(result.stated_times);
    segment().EndGroup(group, result.outcome, ending, search_.statistics_);
    if (result.matches.empty()) return OkStatus();
    RETURN_IF_ERROR(search_.matches_.Append(std::move(result.matches)));
    return limits_.offer_matches();
  }

  uint64_t GroupStart(uint64_t group) { return (segment().first_group() + group) * kGroupSize; }

  // Reads the next run of groups that may match.
  Status ReadNextLines() {
    const uint64_t count = segment().group_count();
    GroupInSegment& next = search_.next_group_;
    for (; next < count && !segment().must_read(next); ++next) is_resuming_ = false;
    uint64_t end = next;
    while (end < count && segment().must_read(end)) ++end;
    if (next == end) return OkStatus();
    RETURN_IF_ERROR(LoadContent());
    LineSearch lines(plan_, *this, segment().first_group() + next, limits_.has_spare_cores);
    // The bytes before a group may be in a piece that has left the cache.
    const uint64_t line_start = search_.resume_at_;
    const bool resumes = line_start >= GroupStart(next) && line_start < GroupStart(next + 1);
    LineSplitter splitter(lines,
                          {resumes ? line_start : GroupStart(next), GroupStart(end), resumes});
    if (!scanner_) scanner_.emplace(container_, content());
    Status scanned = scanner_->Scan(splitter);
    search_.resume_at_ = splitter.next_line_start();
    if (scanned.ok() && !splitter.was_refused())
      lines.EndGroupsBefore(segment().first_group() + end, splitter.met_the_end());
    RETURN_IF_ERROR(lines.Finish());
    return scanned;
  }

  bool NeedsFilters(uint64_t group) override {
    return segment().needs_filters(group - segment().first_group());
  }

  Status OnGroup(GroupResult result) override {
    // See LoadContent.
    constexpr uint64_t kGroupsOfLongTurn = 8 * kMiB / kGroupSize;
    if (++groups_read_ == kGroupsOfLongTurn) container_.set_reads_ahead(limits_.has_spare_cores);
    const uint64_t group = search_.next_group_++;
    // While a file is being sized, a group comes only once later bytes have been decoded.
    const bool is_last = content_ && GroupStart(group + 1) > content().readable_size();
    const bool may_grow = result.is_cut_short || is_last;
    return TakeResult(group, std::move(result), may_grow);
  }

  bool WantsMore() override { return !has_enough() && plan_.allowance.CheckWanted().ok(); }

  FileSearch& search_;
  SearchPlan& plan_;
  const FillLimits& limits_;
  OpenContainer container_;
  uint64_t enough_;
  LayoutPtr layout_;
  std::optional<SegmentFilters> first_filters_;

  // For a format that stores records.
  std::shared_ptr<const query::RecordFrames> frames_;
  uint64_t frames_at_once_;

  // For lines of text.
  std::optional<SlicedContent> content_;
  std::optional<LineScanner> scanner_;  // of that content
  uint64_t rendering_hash_ = 0;
  uint64_t groups_read_ = 0;
  const bool is_later_turn_;
  bool is_resuming_;  // it reads on where the last call has stopped, and has skipped nothing
  bool has_started_over_ = false;  // it has had to decode earlier bytes again
  std::shared_ptr<StreamIndexes> stream_indexes_;
  uint64_t decoded_in_vain_before_ = 0;
};

FileSearch::FileSearch(const IndexedVersion& version)
    : source_size_(version.source()->size()),
      stamp_(StampOf(version.stat())),
      samples_(version.snapshot() == nullptr ? 0 : version.snapshot()->samples()) {}

// A search holds its file as an open handle does, so that may grow or get other rights meanwhile.
Status FileSearch::CheckSameBytes(const IndexedVersion& version) const {
  if (version.snapshot() == nullptr) return OkStatus();
  if (version.source()->size() < source_size_) return SourceChanged();
  ASSIGN_OR_RETURN(const uint64_t samples, version.snapshot()->SamplesOf(source_size_));
  return samples == samples_ ? OkStatus() : SourceChanged();
}

void FileSearch::Fill(Engine& engine, SearchPlan& plan, const StatusOr<IndexedVersionPtr>& version,
                      const FillLimits& limits) {
  const StatusOr<bool> ended = CatchingExceptions([&]() -> StatusOr<bool> {
    RETURN_IF_ERROR(version.status());
    RETURN_IF_ERROR(CheckSameBytes(**version));
    return FillCall(*this, engine, plan, *version, limits).Run();
  });
  failure_.Update(ended.status());
  has_ended_ = ended.value_or(true);
  if (has_ended_) segment_.reset();
}

}  // namespace framefs
