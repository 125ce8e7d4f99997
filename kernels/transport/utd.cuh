// What an endless edge does to a transport ray: the theory of `paths/utd.cuh`, in float32 and from tables.
//
// A 2 x 2 Jones matrix has the layout of a `Field`, with a row in each component.
#pragma once
#include "transport/solids.cuh"

constexpr float HALF_TURN = float(PI);

struct Phasor {
    float x, y;
};

// In half turns, since `sinf` takes a path through float64 for a large angle.
INLINE Phasor at_angle(float angle) {
    Phasor unit;
    sincospif(angle * float(1 / PI), &unit.y, &unit.x);
    return unit;
}

INLINE Field applied(const Field& matrix, const Field& field) {
    const Component a = matrix.on_s, b = matrix.on_p, s = field.on_s, p = field.on_p;
    return {blended(times(s, a.real, a.imag), 1.0f, times(p, a.spare_real, a.spare_imag), 1.0f),
            blended(times(s, b.real, b.imag), 1.0f, times(p, b.spare_real, b.spare_imag), 1.0f)};
}

// The field times a complex factor.
INLINE Field added(const Field& total, const Field& field, Phasor factor) {
    return {blended(total.on_s, 1.0f, times(field.on_s, factor.x, factor.y), 1.0f),
            blended(total.on_p, 1.0f, times(field.on_p, factor.x, factor.y), 1.0f)};
}

// `sign` is -1 for a reflection. TE shares out between s and p by `on_s` and `mixed`.
INLINE Field wall_matrix(Single factors, float phase, float sign, float on_s, float mixed) {
    const float te = factors.x, x = factors.y, y = factors.z, on_p = 1.0f - on_s;
    const float cross_x = (te - sign * x) * mixed, cross_y = -sign * y * mixed;
    const Field matrix = {{sign * on_s * te + on_p * x, on_p * y, sign * cross_x, sign * cross_y},
                          {cross_x, cross_y, on_p * te + sign * on_s * x, sign * on_s * y}};
    return added({}, matrix, at_angle(phase));
}

// Both angles are in the air.
struct EdgeAngles {
    float source_rad, sink_rad, cos_cone;
};

struct Side {
    Field reflection, transmission;
    float grazing;  // the angle at which they are taken
};

INLINE Side side_matrices(const World& world, const Diffraction& diffraction, const Edge& edge, int side,
                          EdgeAngles incidence) {
    const auto [source_rad, sink_rad, cos_cone] = incidence;
    const float grazing = side ? edge.air_rad - max(source_rad, sink_rad) : min(source_rad, sink_rad);
    const Face& face = world.faces[edge.face[side]];
    const auto [cosine, sine] = at_angle(grazing);
    const float least = world.surfaces[face.surface].is_conductor ? float(CONDUCTOR_GRAZING_SINE) : 1e-9f;
    const float cos_incidence = max(sqrt(1.0f - cos_cone * cos_cone) * fabs(sine), least);
    float row[WALL_COLUMNS];
    wall_row(diffraction.coefficients, face, edge.inward[side] * cos_incidence, row);
    const float te_s = -cos_cone * sine, total = te_s * te_s + cosine * cosine + 1e-20f;
    const float on_s = te_s * te_s / total, mixed = te_s * cosine / total;
    const float sense = (sink_rad - source_rad) / max(fabs(HALF_TURN - grazing - grazing), 1e-9f);
    const float reflected_mixed = mixed * min(max(sense, -1.0f), 1.0f);
    return {wall_matrix(read(row + WALL_REFLECTED), row[EDGE_PHASES], -1.0f, on_s, reflected_mixed),
            wall_matrix(read(row + WALL_TRANSMITTED), row[EDGE_PHASES + 1], 1.0f, on_s, side ? -mixed : mixed),
            grazing};
}

// The complex weight of a term that is `offset` radians from its boundary.
INLINE Phasor term_factor(const Diffraction& diffraction, float air_rad, float offset, float scale) {
    const float half = 0.5f * copysign(max(fabs(offset), 1e-12f), offset);
    const float half_sine = fabs(at_angle(half).y), a = scale * half_sine;
    const Phasor turn = at_angle(half * HALF_TURN / air_rad);
    const float position = a / (1.0f + a) * float(KNIFE_EDGE_STEPS);
    const int step = int(min(position, float(KNIFE_EDGE_STEPS - 1)));
    const float *below = diffraction.knife_edge + 2 * step, share = position - float(step);
    const float weight = -half_sine * turn.x * HALF_TURN / (air_rad * turn.y * (1.0f + a));
    return {weight * (below[0] + share * (below[2] - below[0])),
            weight * (below[1] + share * (below[3] - below[1]))};
}

// `reduced_m` is the product over the sum of the lengths on either side.
INLINE Field diffracted(const World& world, const Walls& walls, const Diffraction& diffraction,
                        const Edge& edge, EdgeAngles incidence, float reduced_m, const Field& field) {
    const auto [source_rad, sink_rad, cos_cone] = incidence;
    const float air_rad = edge.air_rad, apart = fabs(sink_rad - source_rad);
    if (!(min(source_rad, sink_rad) < edge.turn_from_rad && max(source_rad, sink_rad) > edge.turn_to_rad))
        return {};
    const Side first = side_matrices(world, diffraction, edge, 0, incidence);
    const Side second = side_matrices(world, diffraction, edge, 1, incidence);
    const Side earlier = source_rad < sink_rad ? first : second, later = source_rad < sink_rad ? second : first;
    Field through;
    if (edge.is_sheet) {
        through = added(added({}, first.transmission, {0.5f, 0.0f}), second.transmission, {0.5f, 0.0f});
    } else if (world.faces[edge.face[0]].solid_side != 0 && world.faces[edge.face[1]].solid_side != 0) {
        const bool is_first = gives_slab(world, walls, edge.face[0], fabs(at_angle(first.grazing).y),
                                         edge.face[1], fabs(at_angle(second.grazing).y), 0.0f);
        through = is_first ? first.transmission : second.transmission;
    } else {
        through = applied(later.transmission, earlier.transmission);
    }
    const float scale = sqrt(2.0f * diffraction.wavenumber * reduced_m * (1.0f - cos_cone * cos_cone));
    const Field passed = applied(through, field);
    Field total = {};
#pragma unroll
    for (int term = 0; term < 4; ++term) {
        const Side& side = term == 2 ? first : second;
        float offset;
        Field own;
        if (term == 0) {
            offset = HALF_TURN - apart, own = added(field, passed, {-1.0f, 0.0f});
        } else if (term == 1) {
            offset = HALF_TURN + apart, own = applied(later.reflection, applied(earlier.reflection, field));
        } else {
            offset = HALF_TURN - (term == 2 ? source_rad + sink_rad : air_rad - source_rad + (air_rad - sink_rad));
            own = applied(side.reflection, field);
        }
        offset -= (air_rad + air_rad) * float(int(offset > air_rad) - int(offset < -air_rad));
        if (term >= 2 && !edge.is_sheet) {  // so that the field still fades out along a dielectric face
            const float square = offset * offset;
            const float share = square / (square + 16.0f * side.grazing * side.grazing + 1e-30f);
            const Field both = added(applied(side.reflection, passed), applied(through, own), {1.0f, 0.0f});
            own = added(own, both, {-0.5f * share, 0.0f});
        }
        total = added(total, own, term_factor(diffraction, air_rad, offset, scale));
    }
    return total;
}
