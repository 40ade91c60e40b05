#include "fs/query/file_search.h"

#include <algorithm>

#include "formats/core/digest.h"
#include "fs/query/json_lines.h"

namespace framefs {

void LineFacts::Add(const LineFacts& other) {
  earliest = std::min(earliest, other.earliest);
  latest = std::max(latest, other.latest);
  fields_seen |= other.fields_seen;
}

// One call of Fill. Between calls, a search holds neither lessons nor a parser.
class FileSearch::Round final : public LineScanner::Listener {
 public:
  Round(FileSearch& search, Engine& engine, uint64_t enough, bool reads_ahead)
      : search_(search), plan_(search.plan_), container_(engine, search.version_), enough_(enough) {
    container_.set_reads_ahead(reads_ahead);
  }

  // Returns whether the file has ended.
  StatusOr<bool> Run() {
    StatusOr<bool> ended = Advance();
    RETURN_IF_ERROR(StashMatches());
    return ended;
  }

  bool Wants(uint64_t start) override {
    if (start < GroupStart(segment().next + 1)) return true;
    while (start >= GroupStart(segment().next + 1)) EndGroup();
    return !has_enough() && plan_.check_wanted().ok();
  }

  Status OnLine(absl::string_view line) override {
    // A parser keeps the memory of its longest line.
    std::optional<query::LineMatcher> own;
    std::optional<query::LineMatcher>& matcher =
        line.size() > LineScanner::kLongLine ? own : matcher_;
    if (!matcher) matcher.emplace(plan_.query, plan_.range, plan_.fields, file().dialect);
    const StatusOr<bool> matches = matcher->Matches(
        line, is_learning() ? std::span(learners_) : std::span<query::SummaryBuilder>());
    if (!matches.ok()) OnTrouble(matches.status(), GroupStart(segment().next) + 1);
    if (!matches.value_or(false) || plan_.only_learns) return OkStatus();
    search_.last_time_ = matcher->time().value_or(search_.last_time_);
    line = query::WithoutByteOrderMark(line);
    AppendLe(matches_, Match{search_.last_time_, line.size() + 1});
    absl::StrAppend(&matches_, line, "\n");
    found_ += line.size() + 1;
    return matches_.size() < kGroupSize ? OkStatus() : StashMatches();
  }

  void OnTrouble(const Status& cause, uint64_t end) override {
    search_.failure_.Update(cause);
    troubled_until_ = std::max(troubled_until_, end);
  }

 private:
  // NOLINTBEGIN(bugprone-unchecked-optional-access): Advance sets both first.
  Segment& segment() { return *search_.segment_; }
  FileFacts& file() { return *search_.file_; }
  // NOLINTEND(bugprone-unchecked-optional-access)
  uint64_t GroupStart(uint64_t group) {
    return segment().number * kSegmentSize + group * kGroupSize;
  }
  bool is_learning() { return segment().next >= segment().known; }
  bool has_enough() const { return found_ >= enough_; }

  StatusOr<bool> Advance() {
    while (!has_enough()) {
      RETURN_IF_ERROR(plan_.check_wanted());
      if (!search_.segment_) RETURN_IF_ERROR(BeginSegment());
      if (!search_.takes_part_) return true;
      RETURN_IF_ERROR(ReadNextGroups());
      if (segment().next < segment().count) continue;
      RETURN_IF_ERROR(SaveNews());
      search_.segment_.reset();
      if (search_.next_segment_ * kSegmentSize >= file().size) {
        RETURN_IF_ERROR(CheckEnd());
        return true;
      }
      if (found_ > 0) break;
    }
    return false;
  }

  Status LoadContent() {
    if (content_) return OkStatus();
    ASSIGN_OR_RETURN(content_, container_.GetContent());
    const LayoutPtr layout = search_.version_->layout.Peek();
    if (layout != nullptr && layout->frames_in_view() < layout->frames.size()) {
      ASSIGN_OR_RETURN(const SeekIndexPtr partial, container_.GetPartial());
      Content both_sides(partial);
      both_sides.EndWith(content_->failure());
      content_ = std::move(both_sides);
    }
    return OkStatus();
  }

  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): LoadContent comes first.
  const Content& content() const { return *content_; }

  // A current lesson spares a look at the file itself.
  Status LearnFileFacts(const std::optional<Lesson>& first) {
    if (first && first->is_current) {
      search_.file_ = first->file;
      return OkStatus();
    }
    ASSIGN_OR_RETURN(const std::optional<LineDialect> dialect, DialectOfLines(container_));
    search_.takes_part_ = dialect.has_value();
    if (!dialect) return OkStatus();
    RETURN_IF_ERROR(LoadContent());
    const LayoutPtr layout = search_.version_->layout.Peek();
    const bool has_both_sides =
        layout != nullptr && layout->frames_in_view() < layout->frames.size();
    search_.file_ = {
        QuickHash(AsBytes(layout == nullptr ? "" : layout->details)) + (has_both_sides ? 1 : 0),
        content().readable_size(), *dialect, !content().failure().ok()};
    return OkStatus();
  }

  std::vector<query::Summary> GroupsOf(std::optional<Lesson> lesson) {
    if (!lesson || lesson->file.spelling != file().spelling) return {};
    is_outdated_ = is_outdated_ || !lesson->is_current;
    return std::move(lesson->groups);
  }

  Status BeginSegment() {
    const uint64_t number = search_.next_segment_++;
    for (size_t field = 0; field < plan_.fields.size(); ++field) {
      std::optional<Lesson> lesson = Lesson::Load(container_, plan_.fields[field], number);
      if (!search_.file_) RETURN_IF_ERROR(LearnFileFacts(lesson));
      if (!search_.takes_part_) return OkStatus();
      if (field == 0) {
        const uint64_t count = std::min(
            (file().size - number * kSegmentSize + kGroupSize - 1) / kGroupSize, kGroupsPerSegment);
        search_.segment_ = {.number = number, .count = count, .known = count};
        segment().may_match.set();
      }
      const std::vector<query::Summary> groups = GroupsOf(std::move(lesson));
      segment().known = std::min<uint64_t>(segment().known, groups.size());
      for (size_t group = 0; group < segment().known; ++group) {
        NoteFacts(field, groups[group]);
        if (RulesOut(field, groups[group])) segment().may_match[group] = false;
      }
    }
    for (uint64_t group = segment().known; group < segment().count; ++group)
      segment().may_match[group] = true;
    return OkStatus();
  }

  bool RulesOut(size_t field, const query::Summary& group) const {
    if (group.facts.troubled != 0) return false;
    if (plan_.only_learns || (plan_.query.has_range() && !group.MayMeet(plan_.range))) return true;
    return std::ranges::any_of(plan_.query.terms, [&](const query::Term& term) {
      return term.field == plan_.fields[field] && !group.MayHold(term);
    });
  }

  void NoteFacts(size_t field, const query::Summary& group) {
    const bool seen = group.facts.has_field != 0 || group.facts.has_rival != 0;
    search_.facts_.Add(
        {group.facts.earliest, group.facts.latest, seen && field < 64 ? uint64_t{1} << field : 0});
  }

  // Reads the next run of groups that may match.
  Status ReadNextGroups() {
    Segment& at = segment();
    while (at.next < at.count && !at.may_match[at.next]) ++at.next;
    uint64_t end = at.next;
    while (end < at.count && at.may_match[end]) ++end;
    if (at.next == end) return OkStatus();
    RETURN_IF_ERROR(LoadContent());
    learners_ = std::vector<query::SummaryBuilder>(plan_.fields.size());
    LineScanner scanner(container_, content(), *this);
    const uint64_t first = at.next;
    is_cut_short_ = false;
    RETURN_IF_ERROR(scanner.Run(GroupStart(first), GroupStart(end)));
    if (!scanner.was_refused()) {
      is_cut_short_ = scanner.met_the_end();
      while (at.next < end) EndGroup();
    }
    if (news_.empty()) return OkStatus();
    ASSIGN_OR_RETURN(Stash::Parcel parcel, plan_.stash.Put(std::exchange(news_, {})));
    at.news.push_back(std::move(parcel));
    return OkStatus();
  }

  void EndGroup() {
    for (size_t field = 0; field < learners_.size() && is_learning(); ++field) {
      query::Summary group = learners_[field].Finish();
      group.facts.troubled = GroupStart(segment().next) < troubled_until_ ? 1 : 0;
      group.facts.settled = !is_cut_short_ && GroupStart(segment().next + 1) <= file().size ? 1 : 0;
      NoteFacts(field, group);
      group.AppendTo(news_);
    }
    ++segment().next;
  }

  Status SaveNews() {
    // Reading a small plain file costs no more than loading what was learnt of it.
    constexpr uint64_t kWorthALesson = 64 * kKiB;
    const Segment& at = segment();
    // The first lesson speaks for the whole file, so it is saved again once that has grown.
    const bool renews = std::exchange(is_outdated_, false) && at.number == 0;
    if ((at.news.empty() && !renews) || (!container_.has_view() && file().size < kWorthALesson))
      return OkStatus();
    Buffer buffer;
    for (size_t field = 0; field < plan_.fields.size(); ++field) {
      Lesson lesson{.file = file()};
      if (at.known > 0)
        lesson.groups = GroupsOf(Lesson::Load(container_, plan_.fields[field], at.number));
      if (lesson.groups.size() < at.known) continue;
      lesson.groups.resize(at.known);
      for (const Stash::Parcel& parcel : at.news) {
        ASSIGN_OR_RETURN(const ByteSpan bytes, parcel.Read(0, parcel.size(), buffer));
        ByteReader summaries(bytes);
        for (size_t i = 0; !summaries.empty(); ++i) {
          query::Summary group = query::Summary::Take(summaries);
          if (i % plan_.fields.size() == field) lesson.groups.push_back(std::move(group));
        }
      }
      lesson.Save(container_, plan_.fields[field], at.number);
    }
    is_outdated_ = false;
    container_.SaveRecords();
    return OkStatus();
  }

  // A file that is merely still being written is no damage.
  Status CheckEnd() {
    if (!file().ends_early) return OkStatus();
    RETURN_IF_ERROR(LoadContent());
    const LayoutPtr layout = search_.version_->layout.Peek();
    const std::optional<Layout::Stop> stop = layout == nullptr ? std::nullopt : layout->stop;
    const bool is_being_written =
        stop && stop->cut &&
        (stop->flushed || search_.version_->stat().modified.IsWithin(timing::kStillWriting));
    return is_being_written ? OkStatus() : content().failure();
  }

  Status StashMatches() {
    if (matches_.empty()) return OkStatus();
    ASSIGN_OR_RETURN(Stash::Parcel parcel, plan_.stash.Put(std::exchange(matches_, {})));
    search_.found_.push_back(std::move(parcel));
    return OkStatus();
  }

  FileSearch& search_;
  SearchPlan& plan_;
  OpenContainer container_;
  const uint64_t enough_;
  std::optional<Content> content_;
  std::optional<query::LineMatcher> matcher_;
  std::vector<query::SummaryBuilder> learners_;
  std::string matches_;
  std::string news_;
  uint64_t found_ = 0;
  uint64_t troubled_until_ = 0;
  bool is_cut_short_ = false;  // the last line lacks its end
  bool is_outdated_ = false;
};

void FileSearch::Fill(Engine& engine, uint64_t enough, bool reads_ahead) {
  found_.clear();
  parcel_ = 0;
  offset_ = 0;
  const StatusOr<bool> ended =
      Catching([&] { return Round(*this, engine, enough, reads_ahead).Run(); });
  failure_.Update(ended.status());
  if (ended.value_or(true)) {
    version_ = nullptr;
    segment_.reset();
  }
  Buffer buffer;
  failure_.Update(FindNext(buffer));
}

Status FileSearch::FindNext(Buffer& buffer) {
  next_.reset();
  if (parcel_ < found_.size() && offset_ == found_[parcel_].size()) {
    found_[parcel_++] = {};
    offset_ = 0;
  }
  if (parcel_ == found_.size()) return OkStatus();
  ASSIGN_OR_RETURN(const ByteSpan header, found_[parcel_].Read(offset_, sizeof(Match), buffer));
  next_ = LoadLe<Match>(header.data());
  offset_ += sizeof(Match);
  return OkStatus();
}

Status FileSearch::Pop(Buffer& buffer, ByteSink sink) {
  const uint64_t size = next_ ? next_->size : 0;
  ASSIGN_OR_RETURN(const ByteSpan line, found_[parcel_].Read(offset_, size, buffer));
  RETURN_IF_ERROR(sink(line));
  offset_ += size;
  return FindNext(buffer);
}

}  // namespace framefs
