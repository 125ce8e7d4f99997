// Rays of a Fibonacci lattice, as (3, n) float32 directions in the user's frame.
#include "vectors.cuh"

INLINE Vector lattice_direction(int64 index, int64 total) {
    const double z = 1.0 - (2.0 * double(index) + 1.0) / double(total);
    const double turns = double(index) * LATTICE_TURN + 0.1, radius = sqrt(1.0 - z * z);
    double sine, cosine;
    sincospi(2.0 * (turns - floor(turns)), &sine, &cosine);
    return {radius * cosine, radius * sine, z};
}

KERNEL lattice_rays(int64 first, int64 last, In<int64> indices, int64 total, Out<float> directions,
                    Columns rays) {
    const int64 ray = thread_item(first);
    if (ray >= last) return;
    const Single direction = single(lattice_direction(indices[ray], total));
    directions[ray] = direction.x;
    directions[rays + ray] = direction.y;
    directions[2 * rays + ray] = direction.z;
}

INLINE bool is_in_window(int64 index, double middle_turns, double half_width_turns) {
    const double turns = double(index) * LATTICE_TURN + 0.1 - middle_turns + 0.5;
    return fabs(turns - floor(turns) - 0.5) <= half_width_turns;
}

// Fill each centre's row of ZONE_RAYS with the lattice's indices within the radius, and then -1.
KERNEL zone_lattice(int64 first, int64 last, In<float> centres, Columns zones, double radius_rad, int64 total,
                    Out<int64> indices) {
    const int64 zone = thread_item(first);
    if (zone >= last) return;
    const Vector centre = widened({centres[zone], centres[zones + zone], centres[2 * zones + zone]});
    const double across = sqrt(centre.x * centre.x + centre.y * centre.y);
    const double polar = atan2(across, centre.z), middle = atan2(centre.y, centre.x) / (2.0 * PI);
    const double half_width = across > radius_rad ? 0.25 * radius_rad / across : 0.5;
    int64 index = int64(0.5 * double(total) * (1.0 - cos(max(polar - radius_rad, 0.0))));
    const int64 stop = min(int64(0.5 * double(total) * (1.0 - cos(min(polar + radius_rad, PI)))) + 1, total);
    while (index < stop && !is_in_window(index, middle, half_width)) ++index;
    int64* row = indices + zone * ZONE_RAYS;
    int count = 0;
    while (index < stop && count < ZONE_RAYS) {
        const Vector gap = minus(lattice_direction(index, total), centre);
        if (dot(gap, gap) <= radius_rad * radius_rad) row[count++] = index;
        // The golden angle returns to a window only after a Fibonacci number of steps.
        int64 step = 1, following = 2;
        while (index + step < stop && !is_in_window(index + step, middle, half_width)) {
            following += step;
            step = following - step;
        }
        index += step;
    }
    while (count < ZONE_RAYS) row[count++] = -1;
}
