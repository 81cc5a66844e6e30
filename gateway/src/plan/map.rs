//! The network as SVG, with each path or tree in its own colour and the weak points marked.

use std::fmt::Write;

use braid_signaling::plan::{Element, Route};
use braid_signaling::topology::{LinkId, NodeId, Topology};

use super::labels::Room;
use super::layout::{self, Point};

/// The first six are Okabe and Ito's, which most colour-blind people can tell apart. None is red,
/// which marks the weak points.
const COLOURS: [&str; 16] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#b8a800", "#332288", "#117733",
    "#882255", "#44aa99", "#999933", "#aa4499", "#7f5a00", "#004f6e", "#7a7adb", "#3d3d3d",
];
const WEAK: &str = "#e00000";
/// The page grows with the network, so that its labels keep their size, within these bounds.
const AREA_FOR_A_NODE: f64 = 4500.0;
const AREA: [f64; 2] = [350_000.0, 16_000_000.0];
const MARGIN: f64 = 90.0;
const LEGEND_ROW: f64 = 18.0;
const PATH_WIDTH: f64 = 3.0;

struct Map<'a> {
    topology: &'a Topology,
    points: Vec<Point>,
    room: Room,
    body: String,
}

/// A path or a tree: what the legend says of it, and its routes.
pub(super) type Line = (String, Vec<Route>);

/// Draws `lines` over `topology`.
pub(super) fn draw(topology: &Topology, lines: &[Line], weak: &[Element], title: &str) -> String {
    let mut points = layout::place(
        topology,
        (AREA_FOR_A_NODE * topology.nodes().len() as f64).clamp(AREA[0], AREA[1]),
    );
    let (low, size) = layout::bounds(&points);
    points
        .iter_mut()
        .for_each(|point| *point = [point[0] - low[0] + MARGIN, point[1] - low[1] + MARGIN / 2.0]);
    let page = [
        (size[0] + 2.0 * MARGIN).max(20.0 + 10.5 * title.chars().count() as f64).ceil(),
        (size[1] + MARGIN).ceil(),
    ];

    let mut map = Map { topology, points, room: Room::new(page), body: String::new() };
    map.draw_links(weak);
    map.draw_routes(lines);
    map.draw_nodes(&Vec::from_iter(lines.iter().flat_map(|(_, routes)| routes)), weak);

    let mut legend =
        format!("<text x='12' y='24' font-size='15' font-weight='bold'>{}</text>\n", escape(title));
    let warning =
        (!weak.is_empty()).then(|| ("a single point of failure or interception".to_owned(), WEAK));
    let mut y = 28.0;
    for (text, colour) in lines.iter().map(|(text, _)| escape(text)).zip(COLOURS).chain(warning) {
        y += LEGEND_ROW;
        let _ = writeln!(
            legend,
            "<path d='M12 {}h24' stroke='{colour}' stroke-width='4'/><text x='44' y='{y}'>{text}</text>",
            y - 4.0
        );
    }
    let (width, height, body) = (page[0], page[1] + y, map.body);
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' viewBox='0 0 {width} {height}' \
         font-family='sans-serif' font-size='12' stroke-linecap='round'>\n<rect width='100%' height='100%' fill='white'/>\n\
         {legend}<g transform='translate(0 {y})'>\n{body}</g>\n</svg>\n"
    )
}

impl Map<'_> {
    fn ends(&self, link: LinkId) -> [Point; 2] {
        self.topology[link].ends.map(|end| self.points[end.0])
    }

    fn line(&mut self, [from, to]: [Point; 2], style: &str) {
        let _ = writeln!(
            self.body,
            "<path d='M{:.1} {:.1}L{:.1} {:.1}' {style}/>",
            from[0], from[1], to[0], to[1]
        );
    }

    fn draw_links(&mut self, weak: &[Element]) {
        let weak: std::collections::HashSet<_> = weak.iter().collect();
        for link in (0..self.topology.links().len()).map(LinkId) {
            self.line(self.ends(link), "stroke='#c8c8c8'");
            let groups = self.topology[link].groups.iter().copied().map(Element::Group);
            if groups.chain([Element::Link(link)]).any(|element| weak.contains(&element)) {
                self.line(
                    self.ends(link),
                    &format!("stroke='{WEAK}' stroke-opacity='0.35' stroke-width='16'"),
                );
            }
        }
    }

    /// Paths between the same two nodes run side by side.
    fn draw_routes(&mut self, lines: &[Line]) {
        let mut hops = std::collections::BTreeMap::<_, Vec<_>>::new();
        for ((_, routes), colour) in lines.iter().zip(COLOURS) {
            for hop in routes.iter().flat_map(|route| route.nodes.windows(2)) {
                let colours = hops.entry([hop[0].min(hop[1]), hop[0].max(hop[1])]).or_default();
                colours.extend(Some(colour).filter(|colour| colours.last() != Some(colour)));
            }
        }
        for (ends, colours) in hops {
            let [from, to] = ends.map(|end| self.points[end.0]);
            let length = (to[0] - from[0]).hypot(to[1] - from[1]).max(1e-6);
            for (lane, colour) in colours.iter().enumerate() {
                let aside = PATH_WIDTH * (lane as f64 - (colours.len() - 1) as f64 / 2.0) / length;
                let shifted = [from, to]
                    .map(|[x, y]| [x - aside * (to[1] - from[1]), y + aside * (to[0] - from[0])]);
                self.line(shifted, &format!("stroke='{colour}' stroke-width='{PATH_WIDTH}'"));
                self.room.reserve_line(shifted[0], shifted[1]);
            }
        }
    }

    /// Labels go to the ends first, then to the paths' nodes, then to the others as far as they fit.
    fn draw_nodes(&mut self, routes: &[&Route], weak: &[Element]) {
        let mut ranks = vec![2; self.points.len()];
        for route in routes {
            route.nodes.iter().for_each(|node| ranks[node.0] = 1);
        }
        routes
            .iter()
            .flat_map(|route| [route.nodes[0], route.nodes[route.links.len()]])
            .for_each(|end| ranks[end.0] = 0);
        let mut order: Vec<_> = (0..ranks.len()).map(NodeId).collect();
        order.sort_by_key(|&node| {
            (ranks[node.0], std::cmp::Reverse(self.topology.adjacent(node).len()))
        });

        for &node in order.iter().rev() {
            let ([x, y], name) = (self.points[node.0], escape(&self.name(node)));
            let (radius, fill) = [(7.0, "black"), (4.0, "black"), (2.5, "#999")][ranks[node.0]];
            if ranks[node.0] == 1 && weak.contains(&Element::Node(node)) {
                let _ = writeln!(
                    self.body,
                    "<circle cx='{x:.1}' cy='{y:.1}' r='8' fill='white' stroke='{WEAK}' stroke-width='3'/>"
                );
            }
            let _ = writeln!(
                self.body,
                "<circle cx='{x:.1}' cy='{y:.1}' r='{radius}' fill='{fill}'><title>{name}</title></circle>"
            );
            self.room.reserve([x, y], radius);
        }
        for node in order {
            let styles = [
                (15.0, 14, "font-weight='bold'"),
                (12.0, 10, "font-weight='bold'"),
                (10.0, 1, "fill='#666'"),
            ];
            let ((size, rings, style), name, point) =
                (styles[ranks[node.0]], self.name(node), self.points[node.0]);
            let Some(spot) = self.room.claim(point, &name, size, rings) else { continue };
            if spot.far {
                self.line([point, spot.edge], "stroke='#555' stroke-width='0.6'");
            }
            let (anchor, x, y) = (
                ["end", "middle", "start"][(spot.side + 1.0) as usize],
                spot.edge[0],
                spot.centre[1] + 0.35 * size,
            );
            let halo =
                "stroke='white' stroke-width='3' paint-order='stroke' stroke-linejoin='round'";
            let _ = writeln!(
                self.body,
                "<text x='{x:.1}' y='{y:.1}' font-size='{size}' text-anchor='{anchor}' {halo} {style}>{}</text>",
                escape(&name)
            );
        }
    }

    /// A node that goes by its id, because others share its label, shows both.
    fn name(&self, node: NodeId) -> String {
        let node = &self.topology[node];
        node.label
            .as_ref()
            .filter(|&label| *label != node.name)
            .map_or(node.name.clone(), |label| format!("{label} ({})", node.name))
    }
}

fn escape(text: &str) -> String {
    braid_node::output::printable::line(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(['\u{fffe}', '\u{ffff}'], "")
}
