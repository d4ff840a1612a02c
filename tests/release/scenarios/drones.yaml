cycles: 2
geofence: {box: [[-6, -6], [6, 6]], floor: 0.2, ceiling: 6}
target:
  - {text: I, font: font.ttf, size: 2.0, upright: true, center: [1.0, 2.0], height: 1.5, samples: 40, hold: 1}
  - file: places.csv
    columns: {latitude: phi, longitude: lambda, altitude: h}
    geo_origin: {latitude: 47.0, longitude: 8.0, altitude: 400.0}
assignment: {refine: true, partition: bisection, solver: native}
control: {horizon: 10}
flight: {takeoff_height: 1.2, climb_speed: 0.8, land_after: 6}
robots: {model: multirotor, lag: 0.25, dimensions: 3, count: 3, near: {x: 0.0, y: 0.0, z: 0.0}}
