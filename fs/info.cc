#include "fs/info.h"

namespace framefs {
namespace {

// Decoded bytes: a few hundredths of a second for the size, and one full xorb for a format's keys.
constexpr uint64_t kPromptSizing = 32 * kMiB;
constexpr uint64_t kPromptDescribing = 80 * kMiB;

// Keeps damage for the `error` key, and hands back what is only a passing failure.
Status Note(const Status& status, Status& damage) {
  if (!IsLasting(status)) return absl::IsCancelled(status) ? OkStatus() : status;
  damage.Update(status);
  return OkStatus();
}

Status DescribeView(OpenContainer& container, JsonWriter& json, Status& damage) {
  const StatusOr<SeekIndexPtr> view = container.GetView();
  RETURN_IF_ERROR(Note(view.status(), damage));
  json.Key("size");
  view.ok() ? json.Number((*view)->size()) : json.Null();
  const LayoutPtr layout = container.version()->layout.Peek();
  json.Key("frame_count");
  layout != nullptr ? json.Number(layout->frames.size()) : json.Null();
  if (view.ok()) damage.Update(FirstDamageIn(**view));
  return OkStatus();
}

}  // namespace

StatusOr<Info> DescribeContainer(Engine& engine, const VersionPtr& version, Depth depth,
                                 absl::string_view path) {
  const bool full = depth == Depth::kFull;
  OpenContainer container(engine, version,
                          {.allowance = full ? Effort::kUnlimited : kPromptDescribing});
  const Format& format = container.format();
  Status damage;
  JsonWriter json;
  json.BeginObject();
  if (!path.empty()) json.Key("path").String(path);
  json.Key("name").String(container.name()).Key("format").String(format.Label(container));
  json.Key("source_size").Number(container.source()->size());
  if (format.role() == Format::Role::kViewed) {
    OpenContainer sizing(engine, version, {.allowance = full ? Effort::kUnlimited : kPromptSizing});
    RETURN_IF_ERROR(DescribeView(sizing, json, damage));
  }
  RETURN_IF_ERROR(Note(format.Describe(container, json), damage));
  if (const LayoutPtr layout = version->layout.Peek(); layout != nullptr && !layout->flaw.empty()) {
    damage.Update(Damage(layout->flaw));
  }
  damage.Update(version->noted_damage());
  if (!damage.ok()) json.Key("error").String(damage.message());
  return Info{json.EndObject().EndLine().text(), damage};
}

}  // namespace framefs
