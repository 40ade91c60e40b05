#include "formats/automerge/json_streams.h"

#include <array>

#include "absl/strings/escaping.h"
#include "absl/time/time.h"
#include "formats/core/json_writer.h"

namespace framefs::automerge {
namespace {

void WriteTimestamp(int64_t milliseconds, JsonWriter& json) {
  constexpr int64_t kStartOfYear0 = -62'167'219'200'000;
  constexpr int64_t kStartOfYear10000 = 253'402'300'800'000;
  if (milliseconds < kStartOfYear0 || milliseconds >= kStartOfYear10000) {
    json.Number(milliseconds);
  } else {
    json.String(absl::FormatTime("%E4Y-%m-%dT%H:%M:%E3SZ", absl::FromUnixMillis(milliseconds),
                                 absl::UTCTimeZone()));
  }
}

void WriteScalar(const Op& op, uint64_t added, JsonWriter& json) {
  ByteReader reader(op.value());
  switch (op.type) {
    case ValueType::kFalse:
    case ValueType::kTrue:
      json.Bool(op.type == ValueType::kTrue);
      break;
    case ValueType::kUnsigned:
      json.Number(reader.Varint());
      break;
    case ValueType::kSigned:
    case ValueType::kCounter:
      json.Number(static_cast<int64_t>(static_cast<uint64_t>(reader.SignedVarint()) + added));
      break;
    case ValueType::kFloat:
      json.Double(reader.Le<double>());
      break;
    case ValueType::kString:
      json.String(op.value());
      break;
    case ValueType::kBytes:
      json.String(absl::Base64Escape(op.value()));
      break;
    case ValueType::kTimestamp:
      WriteTimestamp(reader.SignedVarint(), json);
      break;
    default:
      json.Null();
  }
}

class JsonStream : public FrameStream {
 public:
  JsonStream(Document document, DecoderLimits& limits)
      : document_(std::move(document)), limits_(limits) {}

  StatusOr<ByteSpan> Next() final {
    json_.ClearText();
    while (json_.text().size() < 64 * kKiB && !done()) RETURN_IF_ERROR(Step(json_));
    RETURN_IF_ERROR(kDocumentTextLimit.Check(total_ += json_.text().size()));
    RETURN_IF_ERROR(limits_.Advance(json_.text().size()));
    return AsBytes(json_.text());
  }

 protected:
  const Document& document() const { return document_; }
  const std::vector<Op>& ops() const { return document_.history().ops; }

 private:
  virtual bool done() const = 0;
  virtual Status Step(JsonWriter& json) = 0;

  const Document document_;
  DecoderLimits& limits_;
  JsonWriter json_;
  uint64_t total_ = 0;
};

class ValueStream final : public JsonStream {
 public:
  using JsonStream::JsonStream;

 private:
  struct OpenObject {
    Action kind;
    Document::Index slot;
  };

  bool done() const override { return started_ && open_.empty(); }

  Status Step(JsonWriter& json) override {
    if (!std::exchange(started_, true)) return Enter(document().root(), json);
    const auto [kind, slot] = open_.back();
    if (slot == Document::kNone) {
      IsMap(kind)                 ? json.EndObject()
      : kind == Action::kMakeList ? json.EndArray()
                                  : json.EndString();
      open_.pop_back();
      if (open_.empty()) json.EndLine();
      return OkStatus();
    }
    open_.back().slot = document().NextSlot(slot);
    const Document::Index value = document().ValueOf(slot);
    if (value == Document::kNone) return OkStatus();
    const Op& op = ops()[value];
    if (kind == Action::kMakeText) {
      constexpr char kObjectReplacement[] = "\xef\xbf\xbc";
      const bool is_string = op.action == Action::kSet && op.type == ValueType::kString;
      json.StringPart(is_string ? op.value() : kObjectReplacement);
      return OkStatus();
    }
    if (IsMap(kind)) json.Key(op.key());
    if (MakesObject(op.action)) return Enter(value, json);
    WriteScalar(op, document().AddedTo(value), json);
    return OkStatus();
  }

  Status Enter(Document::Index object, JsonWriter& json) {
    const Action kind = document().KindOf(object);
    IsMap(kind)                 ? json.BeginObject()
    : kind == Action::kMakeList ? json.BeginArray()
                                : json.BeginString();
    open_.push_back({kind, document().FirstSlot(object)});
    return kDocumentDepthLimit.Check(open_.size());
  }

  bool started_ = false;
  std::vector<OpenObject> open_;
};

class OpsStream final : public JsonStream {
 public:
  using JsonStream::JsonStream;

 private:
  bool done() const override { return next_ == ops().size(); }

  Status Step(JsonWriter& json) override {
    static constexpr std::array kActionNames = {"make_map",  "set",       "make_list",  "delete",
                                                "make_text", "increment", "make_table", "mark"};
    const Op& op = ops()[next_++];
    json.BeginObject().Key("id").String(Spell(op.id));
    json.Key("object").String(op.object ? Spell(op.object) : "_root").Key("key");
    op.in_map() ? json.String(op.key()) : json.String(op.element ? Spell(op.element) : "_head");
    json.Key("insert").Bool(op.insert);
    json.Key("action").String(kActionNames.at(static_cast<size_t>(op.action)));
    WriteScalar(op, 0, json.Key("value"));
    json.EndObject().EndLine();
    return OkStatus();
  }

  std::string Spell(OpId id) const {
    return absl::StrCat(id.counter(), "@",
                        absl::BytesToHexString(document().history().file.actors[id.actor()]));
  }

  size_t next_ = 0;
};

}  // namespace

FrameStreamPtr StreamValue(Document document, DecoderLimits& limits) {
  return std::make_unique<ValueStream>(std::move(document), limits);
}

FrameStreamPtr StreamOps(Document document, DecoderLimits& limits) {
  return std::make_unique<OpsStream>(std::move(document), limits);
}

}  // namespace framefs::automerge
