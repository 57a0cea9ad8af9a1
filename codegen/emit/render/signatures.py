"""The generated C interface. Firmware depends on it: add to it, and change nothing."""

from codegen.emit.render.hooks import FamilyMacros
from pyref.core.spec import Spec

C_TYPES = {"float32": "float", "float64": "double", "fixed": "int32_t"}


def signatures(spec: Spec, family: FamilyMacros) -> dict[str, str]:
    name, upper, real, several = spec.name, spec.name.upper(), C_TYPES[spec.precision], spec.model.outputs > 1
    mutable, fixed = f"{name}_t *self", f"const {name}_t *self"
    reading = mutable if spec.code.get("theta_on_demand") else fixed  # a call that needs theta computes it
    update, hold, inputs = (family.sample_parameters(call).strip() for call in ("update", "hold", "predict"))
    image, knob = f"unsigned char image[{upper}_IMAGE_BYTES]", spec.pipeline.knob
    return {
        "init": f"void {name}_init({mutable})",
        "update": f"{name}_status_t {name}_update({mutable}{update})",
        "hold": f"{name}_status_t {name}_hold({mutable}{hold})",
        "push": f"{name}_status_t {name}_push({mutable}{update})",
        "push_held": f"{name}_status_t {name}_push_held({mutable}{hold})",
        "work": f"{name}_status_t {name}_work({mutable})",
        "predict": f"void {name}_predict({fixed}{inputs}, {real} y[{upper}_OUTPUTS])"
        if several
        else f"{family.signal_type()} {name}_predict({reading}{inputs})",
        "theta": f"const {real} *{name}_theta({reading})",
        "residual": f"const {real} *{name}_residual({fixed})"
        if several
        else f"{real} {name}_residual({fixed})",
        "variance": f"{real} {name}_variance({fixed}, int index)",
        "read": f"void {name}_read({reading}, {name}_estimate_t *estimate)",
        "forecast": f"void {name}_forecast({fixed}, const {name}_sample_t *planned, int32_t samples, "
        f"{name}_estimate_t *then)",
        "set_state": f"bool {name}_set_state({mutable}, int index, {real} value, {real} deviation)",
        "set_theta": f"bool {name}_set_theta({mutable}, const {real} theta[{upper}_N])",
        "set_knob": f"bool {name}_set_{knob}({mutable}, {real} {knob})",
        "reset_covariance": f"void {name}_reset_covariance({mutable})",
        "save": f"void {name}_save({fixed}, {image})",
        "restore": f"bool {name}_restore({mutable}, const {image})",
        "selftest": f"bool {name}_selftest({name}_t *scratch)",
    }
