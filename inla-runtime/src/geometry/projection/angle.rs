//! Whether a reference system gives longitude and latitude. It takes no definitions, so that maps are drawn alike with
//! and without the feature `projections`.

use super::Stated;

const CODES_IN_GRADS: [u32; 9] = [4807, 4810, 4811, 4816, 4819, 4821, 4901, 4902, 7400];

const PROJ_NAMES: [&str; 4] = ["longlat", "latlong", "lonlat", "latlon"];

// How the two versions of WKT start each kind of system. A projected one holds the geographic one that it rests on.
const GEOGRAPHIC: [&str; 4] = ["geogcs[", "geogcrs[", "geographiccrs[", "cs[ellipsoidal"];
const PROJECTED: [&str; 3] = ["projcs[", "projcrs[", "projectedcrs["];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Angle {
    Degree,
    Grad,
}

/// Nothing, if the coordinates are not known to be angles.
pub(super) fn unit(system: &Stated) -> Option<Angle> {
    match system {
        Stated::Code(code) if CODES_IN_GRADS.contains(code) => Some(Angle::Grad),
        Stated::Code(code) => is_geographic(*code).then_some(Angle::Degree),
        Stated::Text(text) if text.starts_with('+') => {
            let name = text.split_whitespace().find_map(|word| word.trim_start_matches('+').strip_prefix("proj="))?;
            PROJ_NAMES.contains(&name).then_some(Angle::Degree)
        }
        Stated::Text(text) => {
            let wkt = text.to_lowercase().replace(char::is_whitespace, "").replace('(', "[");
            let has_any = |keywords: &[&str]| keywords.iter().any(|keyword| wkt.contains(keyword));
            let angle = if wkt.contains("unit[\"grad") { Angle::Grad } else { Angle::Degree };
            (has_any(&GEOGRAPHIC) && !has_any(&PROJECTED)).then_some(angle)
        }
    }
}

/// A test holds these EPSG codes to the definitions that conversions use.
#[rustfmt::skip]
fn is_geographic(code: u32) -> bool {
    matches!(
        code,
        3819 | 3821 | 3823..=3824 | 3888..=3889 | 3906 | 4001..=4025 | 4027..=4036 | 4040..=4047 | 4052..=4055
        | 4074..=4075 | 4080..=4081 | 4120..=4176 | 4178..=4185 | 4188..=4216 | 4218..=4289 | 4291..=4304 | 4306..=4319
        | 4322 | 4324 | 4326..=4327 | 4329 | 4339 | 4341 | 4343 | 4345 | 4347 | 4349 | 4351 | 4353 | 4355 | 4357 | 4359
        | 4361 | 4363 | 4365 | 4367 | 4369 | 4371 | 4373 | 4375 | 4377 | 4379 | 4381 | 4383 | 4386 | 4388 | 4463 | 4466
        | 4469..=4470 | 4472 | 4475 | 4480 | 4482..=4483 | 4490 | 4555 | 4557..=4558 | 4600..=4646 | 4657..=4765
        | 4801..=4811 | 4813..=4821 | 4823..=4824 | 4883 | 4885 | 4887 | 4889 | 4891 | 4893 | 4895 | 4898 | 4900..=4904
        | 4907 | 4909 | 4921 | 4923 | 4925 | 4927 | 4929 | 4931 | 4933 | 4935 | 4937 | 4939 | 4941 | 4943 | 4945 | 4947
        | 4949 | 4951 | 4953 | 4955 | 4957 | 4959 | 4961 | 4963 | 4965 | 4967 | 4969 | 4971 | 4973 | 4975 | 4977 | 4979
        | 4981 | 4983 | 4985 | 4987 | 4989 | 4991 | 4993 | 4995 | 4997 | 4999 | 5012..=5013 | 5132 | 5228..=5229 | 5233
        | 5245..=5246 | 5251..=5252 | 5263..=5264 | 5323..=5324 | 5340 | 5342 | 5353..=5354 | 5359..=5360 | 5364..=5365
        | 5370..=5373 | 5380..=5381 | 5392..=5393 | 5451 | 5464 | 5467 | 5488..=5489 | 5498..=5500 | 5524 | 5527
        | 5545..=5546 | 5560..=5561 | 5592..=5593 | 5628 | 5681 | 5830 | 5885..=5886 | 5942 | 6134..=6135 | 6144 | 6207
        | 6310..=6311 | 6318..=6319 | 6321..=6322 | 6324..=6325 | 6349 | 6364..=6365 | 6649 | 6667..=6668 | 6696..=6697
        | 6700 | 6705..=6706 | 6782..=6783 | 6881..=6883 | 6892 | 6894 | 6917 | 6979..=6980 | 6982..=6983 | 6986..=6987
        | 6989..=6990 | 7034..=7042 | 7072..=7073 | 7084..=7088 | 7133 | 7135..=7136 | 7138..=7139 | 7372..=7373 | 7400
        | 7404 | 7406 | 7408..=7410 | 7414 | 7423 | 7657 | 7659 | 7661 | 7663 | 7665 | 7678 | 7680 | 7682..=7683
        | 7685..=7686 | 7797..=7798 | 7816 | 7843..=7844 | 7880..=7881 | 7885..=7886 | 7900..=7912 | 7915 | 7917 | 7919
        | 7921 | 7923 | 7925 | 7927 | 7929 | 7931 | 8042..=8043 | 8085..=8086 | 8231..=8232 | 8235 | 8237 | 8239..=8240
        | 8244 | 8246 | 8248..=8249 | 8251..=8252 | 8254..=8255 | 8349..=8351 | 8360 | 8399 | 8403 | 8426..=8428
        | 8430..=8431 | 8449 | 8542 | 8544..=8545 | 8684..=8685 | 8817..=8818 | 8860 | 8899..=8902 | 8906..=8907
        | 8988..=9000 | 9002..=9003 | 9005..=9006 | 9008..=9009 | 9011..=9014 | 9016..=9019
    )
}
