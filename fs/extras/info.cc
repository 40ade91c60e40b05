#include "fs/extras/info.h"

#include "cache/base/temp_spill.h"
#include "cache/trees.h"
#include "formats/table.h"
#include "fs/logs/file_kind.h"

namespace framefs {
namespace {

// Decoded bytes: a few hundredths of a second for the size, and one full xorb for a format's keys.
constexpr uint64_t kQuickSizing = 32 * kMiB;
constexpr uint64_t kQuickDescribing = 80 * kMiB;

// Keeps damage for the `error` key, and hands back what is only a temporary failure.
Status Note(const Status& status, OpenContainer& container, Status& damage) {
  if (!IsPermanent(status)) return container.work().ran_out() ? OkStatus() : status;
  damage.Update(status);
  return OkStatus();
}

Status DescribeView(OpenContainer& container, JsonWriter& json, Status& damage) {
  const StatusOr<SeekIndexPtr> view = container.GetUncheckedView();
  RETURN_IF_ERROR(Note(view.status(), container, damage));
  const bool has_size = view.ok() && (*view)->stop.ok();
  json.Key("size").NumberOrNull(has_size ? std::optional((*view)->size()) : std::nullopt);
  const LayoutPtr layout = container.version()->layout.Peek();
  json.Key("frame_count")
      .NumberOrNull(layout != nullptr ? std::optional(layout->frames.size()) : std::nullopt);
  if (layout != nullptr && !layout->skipped.empty()) {
    json.Key("skipped").BeginArray();
    for (const Layout::Gap& gap : layout->skipped) {
      json.BeginObject().Key("start").Number(gap.begin).Key("end").Number(gap.end).EndObject();
    }
    json.EndArray();
  }
  if (view.ok()) damage.Update(FirstDamageIn(**view));
  return OkStatus();
}

// Only the verdict on an archive counts here; `verify` looks for damage in other files.
Status DescribeMembers(OpenContainer& container, JsonWriter& json, Status& damage) {
  const FoundArchive archive = FindArchive(container).value_or(FoundArchive());
  if (archive.format == nullptr) return OkStatus();
  const StatusOr<MemberTablePtr> members =
      OpenContainer(container.engine(), archive.version, container.context()).GetMembers();
  if (members.ok()) return Note((*members)->Describe(json), container, damage);
  if (IsPermanent(members.status())) damage.Update(members.status());
  return OkStatus();
}

}  // namespace

const char* LabelOf(OpenContainer& container) {
  const Format& format = container.format();
  if (format.inspector().label != nullptr) return format.inspector().label(container);
  if (&format != &PlainFormat()) return format.name();
  const ArchiveFormat* const archive = FindArchive(container).value_or(FoundArchive()).format;
  return archive != nullptr ? archive->name() : "jsonl";
}

StatusOr<Info> DescribeContainer(Engine& engine, const IndexedVersionPtr& version, InfoDetail depth,
                                 absl::string_view path) {
  const auto within = [depth](uint64_t bytes) {
    return OpenContext{.allowance = depth == InfoDetail::kFull ? WorkAllowance::Unlimited()
                                                               : WorkAllowance::UpTo(bytes)};
  };
  OpenContainer container(engine, version, within(kQuickDescribing));
  Status damage;
  JsonWriter json;
  json.BeginObject();
  if (!path.empty()) json.Key("path").String(path);
  json.Key("name").String(container.name()).Key("format").String(LabelOf(container));
  json.Key("source_size").Number(container.source()->size());
  OpenContainer sizing(engine, version, within(kQuickSizing));
  if (container.has_view()) RETURN_IF_ERROR(DescribeView(sizing, json, damage));
  ASSIGN_OR_RETURN(const Semaphore::Slot slot,
                   engine.info_json_slots.Acquire(WorkAllowance::Unlimited()));
  RETURN_IF_ERROR(
      Note(container.format().inspector().describe(container, json), container, damage));
  if (const LayoutPtr layout = version->layout.Peek()) damage.Update(layout->damage());
  damage.Update(version->noted_damage());
  RETURN_IF_ERROR(DescribeMembers(sizing, json, damage));
  if (!damage.ok()) json.Key("error").String(damage.message());
  const SpillPtr text = MakeTempSpill();
  RETURN_IF_ERROR(text->Append(AsBytes(json.EndObject().EndLine().text())).status());
  return Info{text, damage};
}

}  // namespace framefs
