//! The network as SVG, with each path or tree in its own colour and the weak points marked.

mod geometry;
mod labels;
mod layout;

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;

use braid_node::output::printable;
use braid_signaling::plan::{Element, Route};
use braid_signaling::topology::{LinkId, NodeId, Topology};

use self::geometry::{Bounds, Point};
use self::labels::Occupancy;

/// The first six are Okabe and Ito's, which most colour-blind people can tell apart. None is red,
/// which marks the weak points.
const COLOURS: [&str; 16] = [
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#b8a800", "#332288", "#117733",
    "#882255", "#44aa99", "#999933", "#aa4499", "#7f5a00", "#004f6e", "#7a7adb", "#3d3d3d",
];
const WEAK_COLOUR: &str = "#e00000";
/// A white outline, which keeps a label legible over links.
const HALO: &str = "stroke='white' stroke-width='3' paint-order='stroke' stroke-linejoin='round'";

/// The page grows with the network, so that its labels keep their size. All in square pixels.
const AREA_FOR_A_NODE: f64 = 4500.0;
const MIN_AREA: f64 = 350_000.0;
const MAX_AREA: f64 = 16_000_000.0;

const MARGIN: f64 = 90.0;
const TITLE_HEIGHT: f64 = 28.0;
const LEGEND_ROW_HEIGHT: f64 = 18.0;
const PATH_WIDTH: f64 = 3.0;

/// What a plan adds to the drawing of the network.
pub(super) struct Overlay {
    pub(super) title: String,
    pub(super) highlights: Vec<Highlight>,
    pub(super) weak_points: HashSet<Element>,
}

/// A path or a tree, drawn in a colour of its own.
pub(super) struct Highlight {
    pub(super) legend: String,
    pub(super) routes: Vec<Route>,
}

/// Draws `overlay` over `topology`.
pub(super) fn draw(topology: &Topology, overlay: &Overlay) -> String {
    let area = (AREA_FOR_A_NODE * topology.nodes().len() as f64).clamp(MIN_AREA, MAX_AREA);
    let mut points = layout::place(topology, area);
    let Bounds { origin, size } = Bounds::of(&points);
    for point in &mut points {
        *point = *point - origin + Point::new(MARGIN, MARGIN / 2.0);
    }

    let title_width = 20.0 + 10.5 * overlay.title.chars().count() as f64;
    let width = (size.x + 2.0 * MARGIN).max(title_width).ceil();
    let map_height = (size.y + MARGIN).ceil();

    let occupancy = Occupancy::new(Point::new(width, map_height));
    let mut canvas = Canvas { topology, overlay, points, occupancy, svg: String::new() };
    canvas.draw_links();
    canvas.draw_highlights();
    canvas.draw_nodes();

    let legend = Legend::of(overlay);
    let height = map_height + legend.height;
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12' \
         stroke-linecap='round'>\n\
         <rect width='100%' height='100%' fill='white'/>\n\
         {}<g transform='translate(0 {})'>\n{}</g>\n</svg>\n",
        legend.svg, legend.height, canvas.svg
    )
}

/// The title and the meaning of each colour, above the map.
struct Legend {
    svg: String,
    height: f64,
}

impl Legend {
    fn of(overlay: &Overlay) -> Self {
        let title = escape(&overlay.title);
        let svg = format!("<text x='12' y='24' font-size='15' font-weight='bold'>{title}</text>\n");
        let mut legend = Self { svg, height: TITLE_HEIGHT };

        for (highlight, colour) in overlay.highlights.iter().zip(COLOURS) {
            legend.add_row(&escape(&highlight.legend), colour);
        }
        if !overlay.weak_points.is_empty() {
            legend.add_row("a single point of failure or interception", WEAK_COLOUR);
        }
        legend
    }

    fn add_row(&mut self, text: &str, colour: &str) {
        self.height += LEGEND_ROW_HEIGHT;

        let baseline = self.height;
        let sample_y = baseline - 4.0;
        let _ = writeln!(
            self.svg,
            "<path d='M12 {sample_y}h24' stroke='{colour}' stroke-width='4'/>\
             <text x='44' y='{baseline}'>{text}</text>"
        );
    }
}

/// What a node is to the plan, the most important first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum NodeRole {
    End,
    Transit,
    Unused,
}

struct NodeStyle {
    radius: f64,
    fill: &'static str,
    font_size: f64,
    font_attributes: &'static str,
    /// At how many distances from the node its label is tried before it is left out.
    label_rings: usize,
}

impl NodeRole {
    fn style(self) -> NodeStyle {
        match self {
            Self::End => NodeStyle {
                radius: 7.0,
                fill: "black",
                font_size: 15.0,
                font_attributes: "font-weight='bold'",
                label_rings: 14,
            },

            Self::Transit => NodeStyle {
                radius: 4.0,
                fill: "black",
                font_size: 12.0,
                font_attributes: "font-weight='bold'",
                label_rings: 10,
            },

            Self::Unused => NodeStyle {
                radius: 2.5,
                fill: "#999",
                font_size: 10.0,
                font_attributes: "fill='#666'",
                label_rings: 1,
            },
        }
    }
}

/// The map while it is being drawn. What is drawn later covers what was drawn before.
struct Canvas<'a> {
    topology: &'a Topology,
    overlay: &'a Overlay,
    /// Where each node is.
    points: Vec<Point>,
    occupancy: Occupancy,
    svg: String,
}

impl Canvas<'_> {
    fn draw_links(&mut self) {
        for link in (0..self.topology.links().len()).map(LinkId) {
            let ends = self.topology[link].ends;
            let from = self.points[ends[0].0];
            let to = self.points[ends[1].0];

            self.draw_line(from, to, "stroke='#c8c8c8'");
            if self.is_weak_link(link) {
                let glow =
                    format!("stroke='{WEAK_COLOUR}' stroke-opacity='0.35' stroke-width='16'");
                self.draw_line(from, to, &glow);
            }
        }
    }

    /// Whether the link is a weak point, or is in a shared-risk group that is one.
    fn is_weak_link(&self, link: LinkId) -> bool {
        let weak_points = &self.overlay.weak_points;
        let groups = &self.topology[link].groups;

        weak_points.contains(&Element::Link(link))
            || groups.iter().any(|&group| weak_points.contains(&Element::Group(group)))
    }

    /// Paths between the same two nodes run side by side.
    fn draw_highlights(&mut self) {
        for ([a, b], colours) in colours_by_hop(&self.overlay.highlights) {
            let from = self.points[a.0];
            let to = self.points[b.0];
            let along = to - from;
            let across = Point::new(-along.y, along.x);
            let length = along.length().max(1e-6);
            let middle_lane = (colours.len() - 1) as f64 / 2.0;

            for (lane, colour) in colours.iter().enumerate() {
                let shift = across * (PATH_WIDTH * (lane as f64 - middle_lane) / length);
                let style = format!("stroke='{colour}' stroke-width='{PATH_WIDTH}'");
                self.draw_line(from + shift, to + shift, &style);
                self.occupancy.reserve_line(from + shift, to + shift);
            }
        }
    }

    /// Labels go to the ends first, then to the paths' nodes, then to the others as far as they fit.
    fn draw_nodes(&mut self) {
        let roles = self.node_roles();
        let mut by_importance: Vec<NodeId> = (0..roles.len()).map(NodeId).collect();
        by_importance
            .sort_by_key(|&node| (roles[node.0], Reverse(self.topology.adjacent(node).len())));

        for &node in by_importance.iter().rev() {
            self.draw_dot(node, roles[node.0]);
        }
        for &node in &by_importance {
            self.draw_label(node, roles[node.0]);
        }
    }

    fn node_roles(&self) -> Vec<NodeRole> {
        let mut roles = vec![NodeRole::Unused; self.points.len()];
        let routes = self.overlay.highlights.iter().flat_map(|highlight| &highlight.routes);

        for node in routes.clone().flat_map(|route| &route.nodes) {
            roles[node.0] = NodeRole::Transit;
        }
        for route in routes {
            roles[route.nodes[0].0] = NodeRole::End;
            roles[route.nodes[route.links.len()].0] = NodeRole::End;
        }
        roles
    }

    fn draw_dot(&mut self, node: NodeId, role: NodeRole) {
        let Point { x, y } = self.points[node.0];
        if role == NodeRole::Transit && self.overlay.weak_points.contains(&Element::Node(node)) {
            let _ = writeln!(
                self.svg,
                "<circle cx='{x:.1}' cy='{y:.1}' r='8' fill='white' \
                 stroke='{WEAK_COLOUR}' stroke-width='3'/>"
            );
        }

        let NodeStyle { radius, fill, .. } = role.style();
        let name = escape(&self.name(node));
        let _ = writeln!(
            self.svg,
            "<circle cx='{x:.1}' cy='{y:.1}' r='{radius}' fill='{fill}'>\
             <title>{name}</title></circle>"
        );
        self.occupancy.reserve(self.points[node.0], radius);
    }

    fn draw_label(&mut self, node: NodeId, role: NodeRole) {
        let NodeStyle { font_size, font_attributes, label_rings, .. } = role.style();
        let name = self.name(node);
        let point = self.points[node.0];

        let Some(placement) = self.occupancy.claim(point, &name, font_size, label_rings) else {
            return;
        };
        if placement.needs_leader {
            self.draw_line(point, placement.edge, "stroke='#555' stroke-width='0.6'");
        }

        let x = placement.edge.x;
        let baseline = placement.centre.y + 0.35 * font_size;
        let anchor = placement.text_anchor;
        let text = escape(&name);
        let _ = writeln!(
            self.svg,
            "<text x='{x:.1}' y='{baseline:.1}' font-size='{font_size}' text-anchor='{anchor}' \
             {HALO} {font_attributes}>{text}</text>"
        );
    }

    fn draw_line(&mut self, from: Point, to: Point, style: &str) {
        let _ = writeln!(
            self.svg,
            "<path d='M{:.1} {:.1}L{:.1} {:.1}' {style}/>",
            from.x, from.y, to.x, to.y
        );
    }

    /// A node that goes by its id, because others share its label, shows both.
    fn name(&self, node: NodeId) -> String {
        let node = &self.topology[node];
        match &node.label {
            Some(label) if *label != node.name => format!("{label} ({})", node.name),
            _ => node.name.clone(),
        }
    }
}

/// The colours that run between each two neighbours, in either direction.
fn colours_by_hop(highlights: &[Highlight]) -> BTreeMap<[NodeId; 2], Vec<&'static str>> {
    let mut by_hop: BTreeMap<_, Vec<_>> = BTreeMap::new();

    for (highlight, colour) in highlights.iter().zip(COLOURS) {
        for hop in highlight.routes.iter().flat_map(|route| route.nodes.windows(2)) {
            let ends = [hop[0].min(hop[1]), hop[0].max(hop[1])];
            let colours = by_hop.entry(ends).or_default();
            // The branches of one tree have hops in common.
            if colours.last() != Some(&colour) {
                colours.push(colour);
            }
        }
    }
    by_hop
}

/// `text` as XML can hold it.
fn escape(text: &str) -> String {
    printable::line(text)
        .replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace(['\u{fffe}', '\u{ffff}'], "")
}
