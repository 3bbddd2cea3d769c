//! The part of XPath that a SIDESEG statement may use.

/// The most steps in a path.
pub(super) const MAX_STEPS: usize = 64;

/// A path of elements, perhaps to an attribute. Namespace prefixes are ignored.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct XPath {
    steps: Vec<Step>,
    attribute: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
struct Step {
    /// Whether any number of elements may come before this one.
    deep: bool,
    /// A local name, or `*`.
    name: String,
}

impl XPath {
    /// Reads a path such as `/order/line/@sku` or `//title`. One without a leading slash matches at any depth.
    pub(crate) fn parse(text: &str) -> Option<XPath> {
        let text = text.strip_suffix("/text()").unwrap_or(text);
        let mut deep = !text.starts_with('/');
        let mut path = XPath { steps: Vec::new(), attribute: None };
        for part in text.strip_prefix('/').unwrap_or(text).split('/') {
            if path.attribute.is_some() || path.steps.len() == MAX_STEPS {
                return None;
            } else if part.is_empty() {
                deep = true;
                continue;
            } else if let Some(attribute) = part.strip_prefix('@') {
                path.steps.extend(deep.then(|| Step { deep, name: "*".to_owned() }));
                path.attribute = Some(local_name(attribute).filter(|name| name != "*")?);
            } else {
                path.steps.push(Step { deep, name: local_name(part)? });
            }
            deep = false;
        }
        (!deep && !path.steps.is_empty()).then_some(path)
    }

    /// The attribute that the path ends in. Without one, its value is the element's text.
    pub fn attribute(&self) -> Option<&str> {
        self.attribute.as_deref()
    }

    /// Whether the path leads to the last of `elements`, which are local names from the top down.
    pub fn matches(&self, elements: &[&str]) -> bool {
        // `reached[n]` tells whether the steps so far can account for exactly the first n elements.
        let mut reached: Vec<bool> = (0..=elements.len()).map(|count| count == 0).collect();
        for step in &self.steps {
            let mut earlier = false;
            let next = elements.iter().zip(&reached).map(|(element, here)| {
                earlier |= here;
                (if step.deep { earlier } else { *here }) && (step.name == "*" || step.name == *element)
            });
            reached = std::iter::once(false).chain(next).collect();
        }
        reached.last() == Some(&true)
    }
}

fn local_name(name: &str) -> Option<String> {
    let local = name.split_once(':').map_or(name, |(_, local)| local);
    let is_name = local.starts_with(|c: char| c.is_alphabetic() || c == '_')
        && local.chars().all(|c| c.is_alphanumeric() || "_-.".contains(c));
    (is_name || local == "*").then(|| local.to_owned())
}
