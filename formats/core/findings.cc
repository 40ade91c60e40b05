#include "formats/core/findings.h"

#include <algorithm>

namespace framefs {

void Findings::AddCheck(absl::string_view what) {
  if (std::find(checks.begin(), checks.end(), what) == checks.end()) checks.emplace_back(what);
}

void Findings::AddProblem(const Status& status) {
  const auto same = [&](const Problem& other) { return other.message == status.message(); };
  if (status.ok() || (!problems.empty() && same(problems.back()))) return;
  const bool is_damage = !IsLimitation(status);
  const Status room = kProblemCountLimit.Check(++problem_count);
  if (room.ok()) {
    problems.push_back({std::string(status.message()), std::nullopt, is_damage});
    return;
  }
  problems.resize(kProblemCountLimit.most + 1, {.is_damage = false});
  Problem& rest = problems.back();
  rest.message = absl::StrCat("the rest are not listed: ", room.message());
  rest.is_damage = rest.is_damage || is_damage;
}

void Findings::AddProblem(const Status& status, const SeekIndex& view, size_t frame) {
  if (status.ok()) return;
  // A layout may have frames after the end of its view, and those have no range in it.
  if (frame >= view.frame_count()) return AddProblem(status);
  // What is not supported tends to hold for every frame, and is worth saying once.
  const auto cause_of = [](absl::string_view message) {
    return message.substr(message.find(':') + 1);
  };
  if (!problems.empty() && absl::IsUnimplemented(status) &&
      cause_of(problems.back().message) == cause_of(status.message())) {
    if (std::optional<FrameRange>& last = problems.back().range;
        last && last->end == view.offsets[frame]) {
      last->end = view.offsets[frame + 1];
      return;
    }
  }
  AddProblem(status);
  if (problem_count > kProblemCountLimit.most) return;
  problems.back().range = FrameRange{frame, view.offsets[frame], view.offsets[frame + 1]};
}

void Findings::Compare(absl::string_view what, absl::string_view stated, absl::string_view actual) {
  AddCheck(what);
  if (stated != actual) AddProblem(Damage(what, " is ", stated, ", but the data gives ", actual));
}

StatusOr<bool> CheckFrames(Container& container, Findings& findings, FrameSink sink) {
  ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetUncheckedView());
  const SlicedContent content(view);
  bool intact = true;
  for (uint64_t position = 0; position < view->size();) {
    const Status status = container.Read(content, position, view->size(), [&](ByteSpan bytes) {
      sink(view->FrameAt(position), bytes);
      position += bytes.size();
      return OkStatus();
    });
    if (status.ok()) break;
    if (!IsPermanent(status)) return status;
    const size_t frame = view->FrameAt(position);
    findings.AddProblem(status, *view, frame);
    position = view->offsets[frame + 1];
    intact = false;
  }
  findings.AddProblem(view->stop);
  return intact && view->stop.ok();
}

}  // namespace framefs
