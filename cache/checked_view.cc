#include "cache/checked_view.h"

#include "cache/base/stable_hash.h"
#include "cache/indexer.h"
#include "formats/core/digest.h"

namespace framefs {
namespace {

// Feeds `check`, and gives the hash of each frame as a u64.
StatusOr<std::string> HashFrames(OpenContainer& container, const SeekIndexPtr& view,
                                 HashCheck& check) {
  const uint64_t end = view->offsets[check.frame_count()];
  if (end > container.work().allowance().bytes()) return container.work().Refuse();
  std::vector<uint64_t> hashes(check.frame_count());
  uint64_t position = 0;
  RETURN_IF_ERROR(container.Preview(SlicedContent(view), end, [&](ByteSpan bytes) {
    check.Add(bytes);
    const size_t frame = view->FrameAt(position);
    if (!view->streamed[frame]) hashes[frame] = QuickHash(bytes);
    position += bytes.size();
    return OkStatus();
  }));
  container.SaveStreamIndexes();
  std::string table;
  for (const uint64_t hash : hashes) AppendLe(table, hash);
  return table;
}

}  // namespace

StatusOr<SeekIndexPtr> CheckView(OpenContainer& container, HashCheck& check, HashScope scope) {
  ASSIGN_OR_RETURN(const SeekIndexPtr view, container.GetUncheckedView());
  const bool must_decode = scope == HashScope::kEveryHash;
  if (must_decode) RETURN_IF_ERROR(FirstDamageIn(*view));
  if (view->frame_count() < check.frame_count()) return view;

  bool has_failed_to_decode = false;
  const auto run_check = [&]() -> StatusOr<std::string> {
    StatusOr<std::string> table = HashFrames(container, view, check);
    has_failed_to_decode = IsPermanent(table.status());
    RETURN_IF_ERROR(table.status());
    Findings findings;
    RETURN_IF_ERROR(check.Compare(findings));
    RETURN_IF_ERROR(findings.FirstProblem());
    return table;
  };
  const std::string name =
      absl::StrCat("checked:", StableHash(check.stated(), check.frame_count()).Bits64());
  const StatusOr<Container::Bytes> table =
      Indexer(container.engine(), *container.version(), container.work())
          .BuildTable(name, run_check);
  if (has_failed_to_decode && !must_decode) return view;
  RETURN_IF_ERROR(table.status());

  auto checked = std::make_shared<SeekIndex>(*view);
  ByteReader hashes(**table);
  for (size_t i = 0; i < check.frame_count(); ++i)
    checked->frame_hashes.push_back(hashes.Le<uint64_t>());
  return checked;
}

}  // namespace framefs
